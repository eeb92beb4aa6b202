// Times, durations, 64-bit integers and text, to and from the wire. Nothing here rounds: it converts exactly or throws.

import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Duration, DurationSchema } from "@bufbuild/protobuf/wkt";

import { WatermarkError, invalid } from "./error.js";

/** A `Date`, or whole milliseconds since 1970. */
export type Timestamp = Date | number | bigint;

/** The watermark of a finished stream. On the wire it is the greatest int64, which no `number` can hold. */
export const FINAL_WATERMARK: number = Infinity;

const MAX_INT64 = 2n ** 63n - 1n;
const MAX_TIMER_MS = 2 ** 31 - 1;

export function int64(value: number | bigint, field: string): number | bigint {
  if (typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value)) return value;
  throw invalid(field, "a whole number below 2^53, or a bigint that fits 64 bits", value);
}

export function timestamp(value: Timestamp, field: string): number | bigint {
  const ms = value instanceof Date ? value.getTime() : value;
  if (Number.isSafeInteger(ms) || typeof ms === "bigint") return int64(ms, field);
  throw invalid(field, "a valid Date or whole milliseconds since 1970", value);
}

export function watermarkToWire(value: Timestamp, field: string): bigint {
  return value === FINAL_WATERMARK ? MAX_INT64 : BigInt(timestamp(value, field));
}

/** An offset, a sequence or a size. */
export function natural(value: number, field: string): number {
  if (Number.isSafeInteger(value) && value >= 0) return value;
  throw invalid(field, "a whole number, 0 or more", value);
}

/** A wait that `setTimeout` can time; it would run a longer one at once. */
export function delayMs(value: number, field: string): number {
  if (typeof value === "number" && value >= 0 && value <= MAX_TIMER_MS) return value;
  throw invalid(field, `a number of milliseconds from 0 to ${MAX_TIMER_MS}`, value);
}

/** UTF-8 has no half of a surrogate pair, so keys that differ only in one would merge. */
export function text(value: string, field: string): string {
  if (typeof value === "string" && value.isWellFormed()) return value;
  throw invalid(field, "a well-formed string", value);
}

export function texts(values: readonly string[] | undefined, field: string): string[] {
  if (values !== undefined && !Array.isArray(values)) throw invalid(field, "an array of strings", values);
  return Array.from<string, string>(values ?? [], (value) => text(value, field));
}

export function numberIfExact(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** For counts, offsets and the times that the daemon has checked, which all lie far below 2^53. */
export function exact(value: bigint): number {
  const number = numberIfExact(value);
  if (typeof number === "number") return number;
  throw new WatermarkError("INTERNAL", `the daemon sent ${value}, which a number cannot hold`);
}

export function watermarkFromWire(value: bigint): number {
  return value === MAX_INT64 ? FINAL_WATERMARK : exact(value);
}

export function optional<From, To>(value: From | undefined, convert: (value: From) => To): To | undefined {
  return value === undefined ? undefined : convert(value);
}

export function durationToWire(
  ms: number | undefined,
  field: string,
): MessageInitShape<typeof DurationSchema> | undefined {
  if (ms === undefined) return undefined;
  if (!Number.isSafeInteger(ms)) throw invalid(field, "a whole number of milliseconds", ms);
  return { seconds: BigInt(ms) / 1000n, nanos: (ms % 1000) * 1e6 };
}

export function durationFromWire(duration: Duration | undefined): number | undefined {
  return duration && exact(duration.seconds) * 1000 + duration.nanos / 1e6;
}

/** Leaves out what is unset, so that a definition comes back as it was written. */
export function compact<T extends object>(object: T): T {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T;
}

/** The name of an enum's value. A newer daemon may send one that the table lacks. */
export function named<Name>(names: Partial<Record<number, Name>>, value: number): Name | "unknown" {
  return names[value] ?? "unknown";
}
