// What the daemon says about what runs: a stream's status and explanation, and a cluster's members.

import type { StreamConfig } from "./config/stream.js";
import { required } from "./error.js";
import type { Member as WireMember } from "./gen/watermark/v1/cluster_pb.js";
import { type ExplainStreamResponse, Hold as WireHold } from "./gen/watermark/v1/explain_pb.js";
import type * as wire from "./gen/watermark/v1/stream_pb.js";
import { durationFromWire, exact, named, optional, watermarkFromWire } from "./scalars.js";

export interface StreamInfo {
  config: StreamConfig;
  status: StreamStatus;
}

/** Times are milliseconds since 1970. */
export interface StreamStatus {
  /** `undefined` before the first, and `FINAL_WATERMARK` after `finish`. */
  watermark: number | undefined;
  /** The stream's clock, manual or the system's. */
  clock: number;
  /** The interval in force: the stream's own, or else the daemon's default. */
  emitIntervalMs: number;
  finished: boolean;
  /** The oldest output still kept. */
  firstOffset: number;
  /** The offset that the next output will get. */
  nextOffset: number;
  partitions: PartitionStatus[];
  subscriptions: SubscriptionStatus[];
  eventsAccepted: number;
  eventsLate: number;
  eventsRejected: number;
  /** Events at or below their partition's position, and those of resent batches. */
  eventsDuplicate: number;
  /** The node id of the member that runs the stream. Empty outside a cluster. */
  owner: string;
}

export interface PartitionStatus {
  name: string;
  watermark: number | undefined;
  maxTimestamp: number | undefined;
  /** The greatest position stored. */
  position: bigint | undefined;
  quietForMs: number;
  idle: boolean;
  paused: boolean;
}

export interface SubscriptionStatus {
  name: string;
  /** The first output that has not been acknowledged. */
  nextOffset: number;
}

/** What keeps a watermark from rising. */
export type Hold =
  | "finished"
  | "emitDisabled"
  | "clock"
  | "noEvents"
  | "allIdle"
  | "partitionWithoutWatermark"
  | "slowestPartition"
  | "unknown";

export interface Explanation {
  /** For people: what holds the watermark, and what would release it. */
  summary: string;
  hold: Hold;
  /** The partitions that hold it. */
  partitions: string[];
  /** The earliest end of a window that has events and has not fired. */
  nextWindowEnd: number | undefined;
  /** Bounds to choose from, each with the share of recent events that were further behind. */
  advice: { boundMs: number; lateFraction: number }[];
  /** Likely mistakes, such as timestamps in seconds. */
  hints: string[];
}

/** One daemon of a cluster. */
export interface Member {
  nodeId: string;
  /** Where the other members reach it. */
  address: string;
  /** How many it owns. */
  streams: number;
}

const HOLDS: Partial<Record<WireHold, Hold>> = {
  [WireHold.FINISHED]: "finished",
  [WireHold.EMIT_DISABLED]: "emitDisabled",
  [WireHold.CLOCK]: "clock",
  [WireHold.NO_EVENTS]: "noEvents",
  [WireHold.ALL_IDLE]: "allIdle",
  [WireHold.PARTITION_WITHOUT_WATERMARK]: "partitionWithoutWatermark",
  [WireHold.SLOWEST_PARTITION]: "slowestPartition",
};

/** @internal */
export function statusFromWire(reply: { status?: wire.StreamStatus }): StreamStatus {
  const status = required(reply.status, "status");
  return {
    watermark: optional(status.watermarkMs, watermarkFromWire),
    clock: exact(status.clockMs),
    emitIntervalMs: durationFromWire(status.emitInterval) ?? 0,
    finished: status.finished,
    firstOffset: exact(status.firstOffset),
    nextOffset: exact(status.nextOffset),
    partitions: status.partitions.map((partition) => ({
      name: partition.name,
      watermark: optional(partition.watermarkMs, watermarkFromWire),
      maxTimestamp: optional(partition.maxTimestampMs, exact),
      position: partition.position,
      quietForMs: durationFromWire(partition.quietFor) ?? 0,
      idle: partition.idle,
      paused: partition.paused,
    })),
    subscriptions: status.subscriptions.map(({ name, nextOffset }) => ({ name, nextOffset: exact(nextOffset) })),
    eventsAccepted: exact(status.eventsAccepted),
    eventsLate: exact(status.eventsLate),
    eventsRejected: exact(status.eventsRejected),
    eventsDuplicate: exact(status.eventsDuplicate),
    owner: status.owner,
  };
}

/** @internal */
export function explanationFromWire(reply: ExplainStreamResponse): Explanation {
  return {
    summary: reply.summary,
    hold: named(HOLDS, reply.hold),
    partitions: reply.partitions,
    nextWindowEnd: optional(reply.nextWindowEndMs, exact),
    advice: reply.advice.map(({ bound, lateFraction }) => ({ boundMs: durationFromWire(bound) ?? 0, lateFraction })),
    hints: reply.hints,
  };
}

/** @internal */
export function memberFromWire({ nodeId, address, streams }: WireMember): Member {
  return { nodeId, address, streams: exact(streams) };
}
