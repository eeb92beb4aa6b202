// The definitions of streams and their windows, to and from the wire.

import type { MessageInitShape } from "@bufbuild/protobuf";

import { checkFields, fromNewerDaemon, invalid, unknownKind } from "../error.js";
import * as wire from "../gen/watermark/v1/stream_pb.js";
import { compact, durationFromWire, durationToWire, text, texts } from "../scalars.js";

/** A flow of events with one watermark and one log of outputs. */
export interface StreamConfig {
  name: string;
  /** The name of a registered strategy. */
  strategy: string;
  windows?: readonly WindowConfig[];
  /** The numbers that each event carries and each result aggregates, in order. */
  valueNames?: readonly string[];
  /** Partitions that hold the watermark back before they have spoken. Others join at their first event. */
  partitions?: readonly string[];
  /** The time between periodic emits, if not the daemon's default. 0 stops them. */
  emitIntervalMs?: number;
  /** A clock that starts at 0 and moves only by `advanceClock`, which makes outputs repeatable. */
  manualClock?: boolean;
  /** Hands each event back as `ordered` once the watermark has reached it. */
  reorder?: boolean;
}

export type CalendarUnit = "day" | "week" | "month";

/** A family of windows. Each belongs to one key and covers `[start, end)`. */
export type WindowConfig = {
  name: string;
  /** How long, in event time, a fired window still takes events. */
  allowedLatenessMs?: number;
  /** How often unfinished windows give early results. */
  earlyEveryMs?: number;
} & Shape;

type Shape =
  | { kind: "tumbling"; sizeMs: number; offsetMs?: number }
  | { kind: "sliding"; sizeMs: number; slideMs: number; offsetMs?: number }
  | { kind: "session"; gapMs: number }
  | { kind: "calendar"; unit: CalendarUnit; timeZone?: string };

const UNITS = new Map<CalendarUnit, wire.CalendarUnit>([
  ["day", wire.CalendarUnit.DAY],
  ["week", wire.CalendarUnit.WEEK],
  ["month", wire.CalendarUnit.MONTH],
]);
const COMMON = ["name", "kind", "allowedLatenessMs", "earlyEveryMs"] as const;

/** @internal */
export function streamToWire(stream: StreamConfig): MessageInitShape<typeof wire.StreamSchema> {
  checkFields("a stream", stream, [
    "name",
    "strategy",
    "windows",
    "valueNames",
    "partitions",
    "emitIntervalMs",
    "manualClock",
    "reorder",
  ]);
  return {
    name: text(stream.name, "name"),
    strategy: text(stream.strategy, "strategy"),
    windows: stream.windows?.map((window) => ({
      kind: shapeToWire(window),
      name: text(window.name, "a window's name"),
      allowedLateness: durationToWire(window.allowedLatenessMs, "allowedLatenessMs"),
      earlyEvery: durationToWire(window.earlyEveryMs, "earlyEveryMs"),
    })),
    valueNames: texts(stream.valueNames, "valueNames"),
    partitions: texts(stream.partitions, "partitions"),
    emitInterval: durationToWire(stream.emitIntervalMs, "emitIntervalMs"),
    manualClock: stream.manualClock,
    reorder: stream.reorder,
  };
}

function shapeToWire(window: WindowConfig): MessageInitShape<typeof wire.WindowSchema>["kind"] {
  switch (window?.kind) {
    case "tumbling":
      checkFields("a tumbling window", window, [...COMMON, "sizeMs", "offsetMs"]);
      return { case: window.kind, value: spanToWire(window) };
    case "sliding":
      checkFields("a sliding window", window, [...COMMON, "sizeMs", "slideMs", "offsetMs"]);
      return { case: window.kind, value: { ...spanToWire(window), slide: durationToWire(window.slideMs, "slideMs") } };
    case "session":
      checkFields("a session window", window, [...COMMON, "gapMs"]);
      return { case: window.kind, value: { gap: durationToWire(window.gapMs, "gapMs") } };
    case "calendar":
      checkFields("a calendar window", window, [...COMMON, "unit", "timeZone"]);
      if (!UNITS.has(window.unit)) throw invalid("unit", "day, week or month", window.unit);
      return { case: window.kind, value: { unit: UNITS.get(window.unit), timeZone: window.timeZone } };
    default:
      throw unknownKind("a window", window);
  }
}

function spanToWire(window: {
  sizeMs: number;
  offsetMs?: number;
}): Record<"size" | "offset", ReturnType<typeof durationToWire>> {
  return { size: durationToWire(window.sizeMs, "sizeMs"), offset: durationToWire(window.offsetMs, "offsetMs") };
}

/** @internal */
export function streamFromWire(stream: wire.Stream): StreamConfig {
  const { name, strategy, valueNames, partitions, manualClock, reorder } = stream;
  const windows = stream.windows.map((window) =>
    compact({
      name: window.name,
      ...shapeFromWire(window),
      allowedLatenessMs: durationFromWire(window.allowedLateness),
      earlyEveryMs: durationFromWire(window.earlyEvery),
    }),
  );
  const emitIntervalMs = durationFromWire(stream.emitInterval);
  return compact({ name, strategy, windows, valueNames, partitions, emitIntervalMs, manualClock, reorder });
}

function shapeFromWire({ name, kind: { case: kind, value } }: wire.Window): Shape {
  switch (kind) {
    case "tumbling":
      return { kind, sizeMs: durationFromWire(value.size) ?? 0, offsetMs: durationFromWire(value.offset) };
    case "sliding": {
      const [sizeMs = 0, slideMs = 0, offsetMs] = [value.size, value.slide, value.offset].map(durationFromWire);
      return { kind, sizeMs, slideMs, offsetMs };
    }
    case "session":
      return { kind, gapMs: durationFromWire(value.gap) ?? 0 };
    case "calendar":
      for (const [unit, number] of UNITS) {
        if (number === value.unit) return { kind, unit, timeZone: value.timeZone || undefined };
      }
  }
  throw fromNewerDaemon(`window "${name}"`);
}
