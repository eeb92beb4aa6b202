// An event that has been checked and copied, so that the application may reuse what it passed.

import { checkFields, invalid } from "../error.js";
import { int64, text, timestamp } from "../scalars.js";
import type { EventInput } from "./types.js";

export interface Row {
  timestamp: number | bigint | undefined;
  key: string;
  partition: string;
  values: number[];
  payload: Uint8Array | undefined;
  marker: boolean;
  position: number | bigint | undefined;
}

const FIELDS = ["timestamp", "key", "values", "partition", "position", "payload", "marker"] as const;

export function toRow(event: EventInput): Row {
  checkFields("an event", event, FIELDS);
  const { key = "", partition = "", values = [], marker = false, position } = event;
  if (typeof marker !== "boolean") throw invalid("marker", "true or false", marker);
  return {
    timestamp: event.timestamp === undefined ? undefined : timestamp(event.timestamp, "timestamp"),
    key: text(key, "key"),
    partition: text(partition, "partition"),
    values: mapList(values, "values", toValue),
    payload: toPayload(event.payload),
    marker,
    position: position === undefined ? undefined : int64(position, "position"),
  };
}

export function toValue(value: number | null, field: string): number {
  if (typeof value === "number" || value === null) return value ?? NaN;
  throw invalid(field, "numbers, with NaN or null for a missing one", value);
}

/** Nothing for an empty one. */
export function toPayload(payload: Uint8Array | string | undefined): Uint8Array | undefined {
  if (payload === undefined) return undefined;
  if (typeof payload !== "string" && !ArrayBuffer.isView(payload))
    throw invalid("payload", "bytes or a string", payload);
  if (payload.length === 0) return undefined;
  if (typeof payload === "string") return Buffer.from(payload);
  return new Uint8Array(payload.buffer, payload.byteOffset, payload.byteLength).slice();
}

/** Maps an array or a typed array, and refuses anything else. */
export function mapList<From, To>(
  list: ArrayLike<From>,
  field: string,
  convert: (item: From, field: string) => To,
): To[] {
  if (typeof list !== "object" || typeof list?.length !== "number") throw invalid(field, "an array", list);
  const converted = new Array<To>(list.length);
  for (let index = 0; index < list.length; index++) converted[index] = convert(list[index], field);
  return converted;
}
