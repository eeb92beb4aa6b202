// Strategies, to and from the wire. The daemon judges their values; only their shape is checked here.

import type { MessageInitShape } from "@bufbuild/protobuf";

import { checkFields, fromNewerDaemon, unknownKind } from "../error.js";
import type * as wire from "../gen/watermark/v1/strategy_pb.js";
import { compact, durationFromWire, durationToWire, int64, numberIfExact, optional, text, texts } from "../scalars.js";

/** How watermarks follow from events. It is immutable, and many streams may share one. */
export interface Strategy {
  name: string;
  generator: WatermarkGenerator;
  /** Where an event's timestamp comes from, if not from its `timestamp`. */
  timestampAssigner?: TimestampAssigner;
  /** A partition that is quiet this long stops holding the watermark back. */
  idleTimeoutMs?: number;
  /** An event further ahead of the clock is rejected. Default 1 h, or off on a manual clock; 0 is off. */
  maxFutureSkewMs?: number;
  /** A partition this far ahead of the slowest is paused; see `Client.throttle`. */
  maxDriftMs?: number;
  /** Once the whole stream is quiet this long, the watermark follows the clock. */
  advanceWhenQuietMs?: number;
  /** Lets quiet time run on while no producer is connected. */
  quietWhileDisconnected?: boolean;
}

/** What makes each partition's watermark. */
export type WatermarkGenerator =
  | { kind: "monotonous" }
  | { kind: "boundedOutOfOrderness"; maxOutOfOrdernessMs: number }
  | { kind: "timeLag"; lagMs: number }
  | { kind: "punctuated"; everyEvent?: boolean; keys?: readonly string[]; lagMs?: number }
  | { kind: "sourceOnly" }
  | {
      /** Expressions in CEL. */
      kind: "custom";
      onEvent?: string;
      onPeriodicEmit?: string;
      state?: Record<string, number | bigint>;
      updateState?: Record<string, string>;
    }
  | { kind: "adaptive"; lateFraction: number; minBoundMs?: number; maxBoundMs: number };

export type TimestampAssigner =
  | { kind: "ingestionTime" }
  | {
      kind: "jsonField";
      /** An RFC 6901 pointer into the payload, such as `/trade/time`. */
      pointer: string;
      /** `s`, `ms`, `us`, `ns`, `rfc3339` or a strftime pattern. */
      format: string;
      /** The IANA zone of date text with no offset. Default UTC. */
      timeZone?: string;
    };

type WireStrategy = MessageInitShape<typeof wire.StrategySchema>;

/** @internal */
export function strategyToWire(strategy: Strategy): WireStrategy {
  checkFields("a strategy", strategy, [
    "name",
    "generator",
    "timestampAssigner",
    "idleTimeoutMs",
    "maxFutureSkewMs",
    "maxDriftMs",
    "advanceWhenQuietMs",
    "quietWhileDisconnected",
  ]);
  return {
    name: text(strategy.name, "name"),
    generator: generatorToWire(strategy.generator),
    timestampAssigner: optional(strategy.timestampAssigner, assignerToWire),
    idleTimeout: durationToWire(strategy.idleTimeoutMs, "idleTimeoutMs"),
    maxFutureSkew: durationToWire(strategy.maxFutureSkewMs, "maxFutureSkewMs"),
    maxDrift: durationToWire(strategy.maxDriftMs, "maxDriftMs"),
    advanceWhenQuiet: durationToWire(strategy.advanceWhenQuietMs, "advanceWhenQuietMs"),
    quietWhileDisconnected: strategy.quietWhileDisconnected,
  };
}

function generatorToWire(generator: WatermarkGenerator): WireStrategy["generator"] {
  switch (generator?.kind) {
    case "monotonous":
    case "sourceOnly":
      checkFields(generator.kind, generator, ["kind"]);
      return { case: generator.kind, value: {} };
    case "boundedOutOfOrderness": {
      checkFields(generator.kind, generator, ["kind", "maxOutOfOrdernessMs"]);
      const maxOutOfOrderness = durationToWire(generator.maxOutOfOrdernessMs, "maxOutOfOrdernessMs");
      return { case: generator.kind, value: { maxOutOfOrderness } };
    }
    case "timeLag":
      checkFields(generator.kind, generator, ["kind", "lagMs"]);
      return { case: generator.kind, value: { lag: durationToWire(generator.lagMs, "lagMs") } };
    case "punctuated": {
      checkFields(generator.kind, generator, ["kind", "everyEvent", "keys", "lagMs"]);
      const { kind, everyEvent, keys, lagMs } = generator;
      return { case: kind, value: { everyEvent, keys: texts(keys, "keys"), lag: durationToWire(lagMs, "lagMs") } };
    }
    case "custom": {
      checkFields(generator.kind, generator, ["kind", "onEvent", "onPeriodicEmit", "state", "updateState"]);
      const { kind, onEvent, onPeriodicEmit, updateState } = generator;
      const state = mapValues(generator.state ?? {}, (value) => BigInt(int64(value, "state")));
      return { case: kind, value: { onEvent, onPeriodicEmit, state, updateState } };
    }
    case "adaptive": {
      checkFields(generator.kind, generator, ["kind", "lateFraction", "minBoundMs", "maxBoundMs"]);
      const minBound = durationToWire(generator.minBoundMs, "minBoundMs");
      const maxBound = durationToWire(generator.maxBoundMs, "maxBoundMs");
      return { case: generator.kind, value: { lateFraction: generator.lateFraction, minBound, maxBound } };
    }
    default:
      throw unknownKind("generator", generator);
  }
}

function assignerToWire(assigner: TimestampAssigner): WireStrategy["timestampAssigner"] {
  switch (assigner?.kind) {
    case "ingestionTime":
      checkFields(assigner.kind, assigner, ["kind"]);
      return { source: { case: assigner.kind, value: {} } };
    case "jsonField": {
      checkFields(assigner.kind, assigner, ["kind", "pointer", "format", "timeZone"]);
      const { kind, ...value } = assigner;
      return { source: { case: kind, value } };
    }
    default:
      throw unknownKind("timestampAssigner", assigner);
  }
}

/** @internal */
export function strategyFromWire(strategy: wire.Strategy): Strategy {
  return compact({
    name: strategy.name,
    generator: compact(generatorFromWire(strategy)),
    timestampAssigner: optional(strategy.timestampAssigner, assignerFromWire),
    idleTimeoutMs: durationFromWire(strategy.idleTimeout),
    maxFutureSkewMs: durationFromWire(strategy.maxFutureSkew),
    maxDriftMs: durationFromWire(strategy.maxDrift),
    advanceWhenQuietMs: durationFromWire(strategy.advanceWhenQuiet),
    quietWhileDisconnected: strategy.quietWhileDisconnected || undefined,
  });
}

function generatorFromWire({ name, generator: { case: kind, value } }: wire.Strategy): WatermarkGenerator {
  switch (kind) {
    case "monotonous":
    case "sourceOnly":
      return { kind };
    case "boundedOutOfOrderness":
      return { kind, maxOutOfOrdernessMs: durationFromWire(value.maxOutOfOrderness) ?? 0 };
    case "timeLag":
      return { kind, lagMs: durationFromWire(value.lag) ?? 0 };
    case "punctuated":
      return { kind, everyEvent: value.everyEvent, keys: value.keys, lagMs: durationFromWire(value.lag) };
    case "custom": {
      const { onEvent, onPeriodicEmit, state, updateState } = value;
      return { kind, onEvent, onPeriodicEmit, state: mapValues(state, numberIfExact), updateState: { ...updateState } };
    }
    case "adaptive": {
      const [minBoundMs, maxBoundMs = 0] = [value.minBound, value.maxBound].map(durationFromWire);
      return { kind, lateFraction: value.lateFraction, minBoundMs, maxBoundMs };
    }
    default:
      throw fromNewerDaemon(`the generator of strategy "${name}"`);
  }
}

function assignerFromWire({ source: { case: kind, value } }: wire.TimestampAssigner): TimestampAssigner {
  switch (kind) {
    case "ingestionTime":
      return { kind };
    case "jsonField":
      return compact({ kind, pointer: value.pointer, format: value.format, timeZone: value.timeZone || undefined });
    default:
      throw fromNewerDaemon("a timestamp assigner");
  }
}

function mapValues<From, To>(record: Record<string, From>, convert: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, convert(value)]));
}
