// The package's public names. Whatever is not listed here or in testing.ts may change.

/// <reference lib="esnext.disposable" preserve="true" />

export { Client, type OpenOptions, type PublishOptions, type Published } from "./client.js";
export type { Strategy, TimestampAssigner, WatermarkGenerator } from "./config/strategy.js";
export type { CalendarUnit, StreamConfig, WindowConfig } from "./config/stream.js";
export type { CallOptions } from "./connection.js";
export type { ClientOptions, TlsOptions } from "./endpoint.js";
export { type ErrorCode, WatermarkError } from "./error.js";
export type { Batch, Columns, Control, EventInput } from "./input/types.js";
export type {
  Aggregate,
  Idleness,
  LateEvent,
  OrderedEvent,
  Output,
  RejectedEvent,
  ReturnedEvent,
  Throttle,
  Timer,
  Watermark,
  WindowResult,
} from "./output.js";
export type { Opened, Producer, ProducerOptions } from "./producer/producer.js";
export type { ReadOptions } from "./reader/pages.js";
export type { Reader } from "./reader/reader.js";
export type { ThrottleGate } from "./reader/throttle.js";
export { FINAL_WATERMARK, type Timestamp } from "./scalars.js";
export type {
  Explanation,
  Hold,
  Member,
  PartitionStatus,
  StreamInfo,
  StreamStatus,
  SubscriptionStatus,
} from "./status.js";
