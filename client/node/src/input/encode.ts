// Writes batches. Events go straight to bytes under the generated field numbers, since building a
// message and a bigint for each would cost most of the client's time.

import { type DescField, toBinary } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";

import { checkFields } from "../error.js";
import * as wire from "../gen/watermark/v1/input_pb.js";
import { int64, natural, text, texts, timestamp } from "../scalars.js";
import { controlToWire } from "./control.js";
import { type Row, mapList, toRow, toValue } from "./row.js";
import type { Batch, Columns } from "./types.js";

/** Columns that have been checked. */
export interface Table {
  partition: string;
  timestamps: (number | bigint)[];
  keys: string[];
  keyIndexes: number[];
  values: number[][];
  positions: (number | bigint)[];
}

/** The parts of a batch, checked and copied. Encoding them cannot fail. */
export interface Parts {
  rows: Row[];
  tables: Table[];
  controls: wire.Control[];
}

const BATCH = wire.BatchSchema.field;
const EVENT = wire.EventSchema.field;
const COLUMNS = wire.ColumnsSchema.field;
const MAX_UINT32 = 2 ** 32 - 1;

export function toParts(batch: Batch): Parts {
  checkFields("a batch", batch, ["events", "columns", "controls"]);
  return {
    rows: mapList(batch.events ?? [], "events", toRow),
    tables: mapList(batch.columns ?? [], "columns", toTable),
    controls: mapList(batch.controls ?? [], "controls", controlToWire),
  };
}

function toTable(columns: Columns): Table {
  checkFields("columns", columns, ["partition", "timestamps", "keys", "keyIndexes", "values", "positions"]);
  return {
    partition: text(columns.partition ?? "", "partition"),
    timestamps: mapList(columns.timestamps, "timestamps", timestamp),
    keys: texts(columns.keys, "keys"),
    // An index too great for the wire is just as far outside `keys`, which the daemon will say.
    keyIndexes: mapList(columns.keyIndexes ?? [], "keyIndexes", (at, field) =>
      Math.min(natural(at, field), MAX_UINT32),
    ),
    values: mapList(columns.values ?? [], "values", (column) => mapList(column, "a column of values", toValue)),
    positions: mapList(columns.positions ?? [], "positions", int64),
  };
}

/** Writes a batch as one field of a request, whose other fields may be put before it. */
export function encodeBatch(field: DescField, sequence: number, parts: Parts, before?: Uint8Array): Uint8Array {
  const out = new BinaryWriter();
  if (before) out.raw(before);
  begin(out, field).tag(BATCH.sequence.number, WireType.Varint).uint64(sequence);
  for (const row of parts.rows) writeRow(begin(out, BATCH.events), row).join();
  for (const table of parts.tables) writeTable(begin(out, BATCH.columns), table).join();
  for (const control of parts.controls) delimited(out, BATCH.controls).bytes(toBinary(wire.ControlSchema, control));
  return out.join().finish();
}

function writeRow(out: BinaryWriter, row: Row): BinaryWriter {
  if (row.timestamp !== undefined) out.tag(EVENT.timestampMs.number, WireType.Varint).int64(row.timestamp);
  if (row.key) delimited(out, EVENT.key).string(row.key);
  if (row.partition) delimited(out, EVENT.partition).string(row.partition);
  packed(out, EVENT.values, row.values, writeDouble);
  if (row.payload) delimited(out, EVENT.payload).bytes(row.payload);
  if (row.marker) out.tag(EVENT.marker.number, WireType.Varint).bool(true);
  if (row.position !== undefined) out.tag(EVENT.position.number, WireType.Varint).int64(row.position);
  return out;
}

function writeTable(out: BinaryWriter, table: Table): BinaryWriter {
  delimited(out, COLUMNS.partition).string(table.partition);
  packed(out, COLUMNS.timestampsMs, table.timestamps, writeFixed64);
  for (const key of table.keys) delimited(out, COLUMNS.keys).string(key);
  packed(out, COLUMNS.keyIndexes, table.keyIndexes, (out, index) => out.uint32(index));
  for (const column of table.values) {
    packed(begin(out, COLUMNS.values), wire.ValueColumnSchema.field.values, column, writeDouble).join();
  }
  return packed(out, COLUMNS.positions, table.positions, (out, position) => out.int64(position));
}

function writeDouble(out: BinaryWriter, value: number): void {
  out.double(value);
}

function writeFixed64(out: BinaryWriter, value: number | bigint): void {
  if (typeof value === "bigint") out.sfixed64(value);
  else out.fixed32(value >>> 0).sfixed32(Math.floor(value / 2 ** 32));
}

function delimited(out: BinaryWriter, field: DescField): BinaryWriter {
  return out.tag(field.number, WireType.LengthDelimited);
}

/** Starts a field that `join` ends. */
function begin(out: BinaryWriter, field: DescField): BinaryWriter {
  return delimited(out, field).fork();
}

function packed<T>(
  out: BinaryWriter,
  field: DescField,
  items: T[],
  write: (out: BinaryWriter, item: T) => void,
): BinaryWriter {
  if (items.length === 0) return out;
  begin(out, field);
  for (const item of items) write(out, item);
  return out.join();
}
