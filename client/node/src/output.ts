// The entries of a stream's log. Times are milliseconds since 1970.

import { required } from "./error.js";
import type { Event as WireEvent } from "./gen/watermark/v1/input_pb.js";
import * as wire from "./gen/watermark/v1/output_pb.js";
import { exact, named, numberIfExact, optional, watermarkFromWire } from "./scalars.js";

/** One entry of the log, told apart by `kind`. */
export type Output = Watermark | WindowResult | LateEvent | RejectedEvent | Idleness | Throttle | Timer | OrderedEvent;

interface Entry<Kind> {
  kind: Kind;
  /** Its place in the log: 1, 2, 3 and so on. */
  offset: number;
}

/** Event time is complete up to here. It follows the results that it fired. */
export interface Watermark extends Entry<"watermark"> {
  /** Inclusive. It only falls by a rewind, and is `FINAL_WATERMARK` after `finish`. */
  timestamp: number;
  cause: "periodic" | "punctuated" | "source" | "finish" | "quiet" | "rewind" | "unknown";
}

/** The whole aggregate of one window of one key, over `[start, end)`. */
export interface WindowResult extends Entry<"result"> {
  window: string;
  key: string;
  start: number;
  end: number;
  timing: "onTime" | "late" | "early" | "unknown";
  count: number;
  /** One for each of the stream's `valueNames`, in that order. */
  aggregates: Aggregate[];
}

/** One value over a window's events, leaving out those where it is missing. */
export interface Aggregate {
  count: number;
  sum: number;
  min: number;
  max: number;
  first: number;
  last: number;
}

/** An event as the daemon hands it back. It can be sent again as it is. */
export interface ReturnedEvent<Time = number> {
  timestamp: Time;
  key: string;
  partition: string;
  values: number[];
  payload: Uint8Array;
  marker: boolean;
  position: bigint | undefined;
}

/** An event that came too late for a window definition. */
export interface LateEvent extends Entry<"late"> {
  event: ReturnedEvent;
  /** Empty on a stream with no windows, or with `reorder`. */
  window: string;
  /** The stream's watermark when the event arrived. */
  watermark: number;
}

/** An event that could not be used. */
export interface RejectedEvent extends Entry<"rejected"> {
  /** Its timestamp is a bigint only where a number would lose digits, as with nanoseconds. */
  event: ReturnedEvent<number | bigint | undefined>;
  reason: "noTimestamp" | "outOfRange" | "tooFarAhead" | "generatorFailed" | "unknown";
  /** For people, with the likely cause. */
  detail: string;
}

/** A partition turned idle or woke. */
export interface Idleness extends Entry<"idleness"> {
  partition: string;
  idle: boolean;
}

/** A partition's source should pause or resume. */
export interface Throttle extends Entry<"throttle"> {
  partition: string;
  paused: boolean;
}

/** The watermark has reached a timer. */
export interface Timer extends Entry<"timer"> {
  key: string;
  timestamp: number;
  payload: Uint8Array;
}

/** Under `reorder`, the watermark has reached this event. */
export interface OrderedEvent extends Entry<"ordered"> {
  event: ReturnedEvent;
}

const CAUSES: Partial<Record<wire.Cause, Watermark["cause"]>> = {
  [wire.Cause.PERIODIC]: "periodic",
  [wire.Cause.PUNCTUATED]: "punctuated",
  [wire.Cause.SOURCE]: "source",
  [wire.Cause.FINISH]: "finish",
  [wire.Cause.QUIET]: "quiet",
  [wire.Cause.REWIND]: "rewind",
};
const TIMINGS: Partial<Record<wire.Timing, WindowResult["timing"]>> = {
  [wire.Timing.ON_TIME]: "onTime",
  [wire.Timing.LATE]: "late",
  [wire.Timing.EARLY]: "early",
};
const REASONS: Partial<Record<wire.RejectReason, RejectedEvent["reason"]>> = {
  [wire.RejectReason.NO_TIMESTAMP]: "noTimestamp",
  [wire.RejectReason.OUT_OF_RANGE]: "outOfRange",
  [wire.RejectReason.TOO_FAR_AHEAD]: "tooFarAhead",
  [wire.RejectReason.GENERATOR_FAILED]: "generatorFailed",
};

/**
 * Passes over the kinds that only a newer daemon knows.
 * @internal
 */
export function outputsFromWire(outputs: wire.Output[]): Output[] {
  return outputs.map(outputFromWire).filter((output) => output !== undefined);
}

function outputFromWire(output: wire.Output): Output | undefined {
  const offset = exact(output.offset);
  const { case: kind, value } = output.kind;
  switch (kind) {
    case "watermark":
      return { kind, offset, timestamp: watermarkFromWire(value.timestampMs), cause: named(CAUSES, value.cause) };
    case "result":
      return {
        kind,
        offset,
        window: value.window,
        key: value.key,
        start: exact(value.startMs),
        end: exact(value.endMs),
        timing: named(TIMINGS, value.timing),
        count: exact(value.count),
        aggregates: value.aggregates.map(aggregateFromWire),
      };
    case "late": {
      const event = eventFromWire(value.event, checkedTime);
      return { kind, offset, event, window: value.window, watermark: watermarkFromWire(value.watermarkMs) };
    }
    case "rejected": {
      const event = eventFromWire(value.event, (time) => optional(time, numberIfExact));
      return { kind, offset, event, reason: named(REASONS, value.reason), detail: value.detail };
    }
    case "idleness":
      return { kind, offset, partition: value.partition, idle: value.idle };
    case "throttle":
      return { kind, offset, partition: value.partition, paused: value.paused };
    case "timer":
      return { kind, offset, key: value.key, timestamp: exact(value.timestampMs), payload: detach(value.payload) };
    case "ordered":
      return { kind, offset, event: eventFromWire(value, checkedTime) };
    default:
      return undefined;
  }
}

function aggregateFromWire({ count, sum, min, max, first, last }: wire.Aggregate): Aggregate {
  return { count: exact(count), sum, min, max, first, last };
}

function eventFromWire<Time>(event: WireEvent | undefined, time: (ms?: bigint) => Time): ReturnedEvent<Time> {
  const { timestampMs, key, partition, values, payload, marker, position } = required(event, "event");
  return { timestamp: time(timestampMs), key, partition, values, payload: detach(payload), marker, position };
}

function checkedTime(ms?: bigint): number {
  return exact(required(ms, "timestamp"));
}

/** A decoded payload is a view of its whole reply, which it would keep alive. */
function detach(payload: Uint8Array): Uint8Array {
  return new Uint8Array(payload);
}
