// Gathers single events into batches, as columns where that pays, and always in order.
//
// The daemon applies a batch's rows before its columns, so a gathered batch has only one or the other.

import type { Parts, Table } from "./encode.js";
import type { Row } from "./row.js";

const MAX_EVENTS = 8192;
const MAX_BYTES = 1 << 20;
/** Shorter runs are no smaller or faster as columns than as rows. */
const MIN_MEAN_RUN = 8;

export class Gatherer {
  #rows: Row[] = [];
  #bytes = 0;
  /** Where each run of events that can share columns starts. */
  #runs: number[] = [];
  #needsRows = false;

  get isEmpty(): boolean {
    return this.#rows.length === 0;
  }

  get isFull(): boolean {
    return this.#rows.length >= MAX_EVENTS || this.#bytes >= MAX_BYTES;
  }

  push(row: Row): void {
    if (this.isEmpty || !sameShape(this.#rows[this.#rows.length - 1], row)) this.#runs.push(this.#rows.length);
    this.#rows.push(row);
    this.#needsRows ||= row.timestamp === undefined || row.payload !== undefined || row.marker;
    this.#bytes += 16 + row.key.length + row.partition.length + 8 * row.values.length + (row.payload?.length ?? 0);
  }

  /** All that was gathered; an empty batch if nothing was. */
  take(): Parts {
    const [rows, runs] = [this.#rows, this.#runs];
    const asRows = this.#needsRows || rows.length < MIN_MEAN_RUN * runs.length;
    this.#rows = [];
    this.#runs = [];
    this.#bytes = 0;
    this.#needsRows = false;
    if (asRows) return { rows, tables: [], controls: [] };
    return { rows: [], tables: runs.map((start, run) => transpose(rows.slice(start, runs[run + 1]))), controls: [] };
  }
}

function sameShape(one: Row, other: Row): boolean {
  return (
    one.partition === other.partition &&
    one.values.length === other.values.length &&
    (one.position === undefined) === (other.position === undefined)
  );
}

function transpose(run: Row[]): Table {
  const dictionary = new Map<string, number>();
  const keyIndexes = run.map(({ key }) => dictionary.get(key) ?? dictionary.set(key, dictionary.size).size - 1);
  const [{ partition, values, position }] = run;
  return {
    partition,
    timestamps: run.map((row) => row.timestamp!),
    keys: [...dictionary.keys()],
    // Keys that are all distinct are already one for each event.
    keyIndexes: dictionary.size === run.length ? [] : keyIndexes,
    values: values.map((_, column) => run.map((row) => row.values[column])),
    positions: position === undefined ? [] : run.map((row) => row.position!),
  };
}
