// What an application sends: events, columns, controls and batches of them.

import type { Timestamp } from "../scalars.js";

/** One thing that happened. It ends up accepted, late, rejected or counted as a duplicate. */
export interface EventInput {
  /** Leave it out only if the strategy has a `timestampAssigner`. */
  timestamp?: Timestamp;
  /** Windows are kept per key. */
  key?: string;
  /** The part of the source that it came from. Each has its own watermark. */
  partition?: string;
  /** One for each of the stream's `valueNames`, in that order. `NaN` or `null` means missing. */
  values?: ArrayLike<number | null>;
  /** Handed back with the event. Text goes as UTF-8. */
  payload?: Uint8Array | string;
  /** Makes a punctuated generator offer a watermark. */
  marker?: boolean;
  /** Its place in a replayable source. At or below the partition's stored position, it is a duplicate. */
  position?: number | bigint;
}

/** Events of one partition, column by column. Arrays and typed arrays both do. */
export interface Columns {
  partition?: string;
  timestamps: ArrayLike<Timestamp>;
  /** One for each event or, with `keyIndexes`, a dictionary. */
  keys?: readonly string[];
  /** For each event, the index of its key in `keys`. */
  keyIndexes?: ArrayLike<number>;
  /** One column for each of the stream's `valueNames`. */
  values?: readonly ArrayLike<number | null>[];
  positions?: ArrayLike<number | bigint>;
}

/** An instruction that travels in order with the events. */
export type Control =
  | { kind: "sourceWatermark"; partition?: string; timestamp: Timestamp }
  | { kind: "markIdle" | "addPartition" | "removePartition"; partition: string }
  | { kind: "advanceClock" | "rewind"; to: Timestamp }
  | { kind: "setTimer"; key?: string; timestamp: Timestamp; payload?: Uint8Array | string }
  | { kind: "cancelTimer"; key?: string; timestamp: Timestamp }
  | { kind: "finish" };

/** Applied whole or not at all: first its events, then its columns, then its controls. */
export interface Batch {
  events?: readonly EventInput[];
  columns?: readonly Columns[];
  controls?: readonly Control[];
}
