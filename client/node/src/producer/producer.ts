// Feeds a stream over StreamEvents, exactly once. This file is the application's side.

import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";

import { Scope, onAbort } from "../abort.js";
import type { CallOptions, Connection } from "../connection.js";
import { type WatermarkError, checkFields, closed } from "../error.js";
import { controlToWire } from "../input/control.js";
import { type Parts, toParts } from "../input/encode.js";
import { Gatherer } from "../input/gather.js";
import { toRow } from "../input/row.js";
import type { Batch, Columns, Control, EventInput } from "../input/types.js";
import { Backoff } from "../retry.js";
import { delayMs, natural, text } from "../scalars.js";
import type { StreamStatus } from "../status.js";
import { Driver, openCall } from "./driver.js";

/** `signal` bounds only the opening. */
export interface ProducerOptions extends CallOptions {
  /** The daemon remembers the sequence under it. Opening a name again fences the older producer. Default random. */
  name?: string;
  /** Sending waits while unconfirmed batches take up more than this. Default 16 MiB. */
  bufferBytes?: number;
  /** How long an event waits for others to share its batch. Default 1 ms. */
  lingerMs?: number;
  /** Fails when a pause lasts this long. By default the producer waits for ever. */
  giveUpAfterMs?: number;
  /** Fails with `RESOURCE_EXHAUSTED` when the daemon lacks room, instead of waiting for some. */
  failWhenExhausted?: boolean;
}

/** Where a producer and its stream stood when it was opened. */
export interface Opened {
  /** The last durable batch under the producer's name; 0 for a new name. */
  sequence: number;
  /** The stored position of each partition that has one. A replayable source seeks to one past it. */
  positions: Map<string, bigint>;
  status: StreamStatus;
}

/** A sender that never has to wait would starve the event loop, so it yields once it has queued this much. */
const YIELD_BYTES = 64 << 10;

/**
 * Feeds one stream, in the order of the calls made on it.
 *
 * Sending only queues, and waits only while the buffer of unconfirmed batches is full: await it, for
 * that is the backpressure. What is queued is resent across outages until it is confirmed, and counts
 * once. A send that rejects has queued nothing. After a final error, every call rejects with it.
 */
export class Producer implements AsyncDisposable {
  readonly #driver: Driver;
  readonly #gatherer = new Gatherer();
  readonly #bufferBytes: number;
  readonly #lingerMs: number;
  readonly #release: () => void;
  #linger: NodeJS.Timeout | undefined;
  /** The gathered events have lingered, and leave as soon as the call can take them. */
  #overdue = false;
  #bytesSinceYield = 0;
  /** The calls that wait for their turn, in order. */
  readonly #line = new Set<object>();
  #closing = false;
  #destroyed = false;

  /**
   * A producer stays in `owner` until it is closed or its failure has been seen, so that none is lost in silence.
   * @internal
   */
  static async open(
    connection: Connection,
    stream: string,
    options: ProducerOptions,
    owner: Set<Producer>,
  ): Promise<Producer> {
    const known = ["name", "bufferBytes", "lingerMs", "giveUpAfterMs", "failWhenExhausted", "signal"] as const;
    checkFields("a producer's options", options, known);
    const bufferBytes = natural(options.bufferBytes ?? 16 << 20, "bufferBytes");
    const lingerMs = delayMs(options.lingerMs ?? 1, "lingerMs");
    const producer = text(options.name ?? "", "name") || `producer-${randomUUID()}`;
    const target = { connection, stream: text(stream, "stream"), producer };
    const backoff = new Backoff(options);
    const opening = new Scope(connection.signal, options.signal);
    const call = await backoff
      .repeat(opening.signal, (signal) => openCall(target, signal))
      .finally(() => opening.abort());
    const { sequence, status } = call;
    const positions = new Map<string, bigint>();
    for (const { name, position } of status.partitions) if (position !== undefined) positions.set(name, position);
    const driver = new Driver(target, backoff, call);
    return new Producer(producer, { sequence, positions, status }, { driver, bufferBytes, lingerMs, owner });
  }

  private constructor(
    /** The name given, or the random one. */
    readonly name: string,
    /** What the daemon said when the producer was opened. Reconnects do not change it. */
    readonly opened: Opened,
    parts: { driver: Driver; bufferBytes: number; lingerMs: number; owner: Set<Producer> },
  ) {
    this.#driver = parts.driver;
    this.#bufferBytes = parts.bufferBytes;
    this.#lingerMs = parts.lingerMs;
    this.#release = () => parts.owner.delete(this);
    parts.owner.add(this);
    this.#driver.onHungry = () => {
      if (this.#overdue) this.#seal();
    };
    onAbort(this.#driver.ended, () => clearTimeout(this.#linger));
  }

  /** The sequence of the last batch known to be durable. */
  get confirmedSequence(): number {
    return this.#driver.queue.confirmed;
  }

  /** Why the producer is waiting to try again, if it is: an outage, or the daemon's lack of room. */
  get pauseCause(): WatermarkError | undefined {
    return this.#driver.pauseCause;
  }

  /** Queues an event. It leaves when its batch is full, after the linger, or with the next control, batch or flush. */
  async send(event: EventInput, options?: CallOptions): Promise<void> {
    const row = toRow(event);
    const waiting = this.#admit(options, () => {
      this.#gatherer.push(row);
      if (this.#gatherer.isFull) this.#seal();
      else this.#linger ??= setTimeout(() => this.#lingered(), this.#lingerMs);
    });
    if (waiting) await waiting;
  }

  /** Queues columns as a batch of their own, and returns its sequence. */
  sendColumns(columns: Columns, options?: CallOptions): Promise<number> {
    return this.sendBatch({ columns: [columns] }, options);
  }

  /** Queues a batch as it is, and returns its sequence. */
  async sendBatch(batch: Batch, options?: CallOptions): Promise<number> {
    const parts = toParts(batch);
    return this.#admit(options, () => {
      this.#seal();
      return this.#enqueue(parts);
    });
  }

  /** Queues a control after the events so far, and returns the sequence of its batch. */
  async sendControl(control: Control, options?: CallOptions): Promise<number> {
    const controls = [controlToWire(control)];
    return this.#admit(options, () => this.#enqueue({ ...this.#takeGathered(), controls }));
  }

  /** Waits until all that was sent is durable. Returns an offset: every output that it caused lies before that. */
  async flush({ signal }: CallOptions = {}): Promise<number> {
    const { queue } = this.#driver;
    let last = Infinity;
    await this.#inTurn(
      signal,
      () => true,
      () => {
        this.#seal();
        last = queue.last;
      },
    );
    await this.#until(() => queue.confirmed >= last, signal);
    return this.#driver.nextOffset;
  }

  /** Ends the stream for good, for all producers, which fires every window. Then flushes. */
  async finish(options?: CallOptions): Promise<number> {
    await this.sendControl({ kind: "finish" }, options);
    return this.flush(options);
  }

  /** Flushes and ends the call; the stream stays open. If that fails or is aborted, the rest is abandoned. */
  async close({ signal }: CallOptions = {}): Promise<void> {
    if (this.#destroyed) return;
    const driver = this.#driver;
    const first = !this.#closing && !driver.ended.aborted;
    this.#closing = true;
    try {
      if (first) {
        await this.flush({ signal });
        driver.halfClose();
      }
      await driver.changes.until(() => driver.ended.aborted, signal);
      if (!this.#gatherer.isEmpty || driver.queue.bytes > 0) driver.ended.throwIfAborted();
    } finally {
      this.destroy();
    }
  }

  /** Ends at once, and abandons what is unconfirmed. Some of that may still be applied. */
  destroy(): void {
    this.#destroyed = true;
    this.#driver.stop();
    this.#release();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Runs `add` once there is room. The usual case makes no promise. */
  #admit<T>(options: CallOptions | undefined, add: () => T): T | Promise<T> {
    if (this.#closing) throw closed("producer");
    options?.signal?.throwIfAborted();
    const hasRoom = (): boolean => this.#driver.queue.bytes <= this.#bufferBytes;
    if (this.#line.size > 0 || this.#driver.ended.aborted || !hasRoom())
      return this.#inTurn(options?.signal, hasRoom, add);
    const added = add();
    if (this.#bytesSinceYield < YIELD_BYTES) return added;
    this.#bytesSinceYield = 0;
    return nextTurn(added);
  }

  /** Waits behind earlier calls, then until `ready`, and runs `action` in the same instant. */
  async #inTurn<T>(signal: AbortSignal | undefined, ready: () => boolean, action: () => T): Promise<T> {
    const place = {};
    let result: T;
    this.#line.add(place);
    try {
      await this.#until(() => {
        if (this.#driver.ended.aborted || this.#line.values().next().value !== place || !ready()) return false;
        this.#line.delete(place);
        result = action();
        return true;
      }, signal);
      return result!;
    } finally {
      // One that gave up its place lets the next go on.
      if (this.#line.delete(place) && !this.#driver.ended.aborted) this.#driver.changes.notify();
    }
  }

  /** Waits until `ready`, or else the producer has ended. */
  #until(ready: () => boolean, signal: AbortSignal | undefined): Promise<void> {
    const { changes, ended } = this.#driver;
    return changes.until(() => {
      if (ready()) return true;
      if (ended.aborted) this.#release();
      ended.throwIfAborted();
      return false;
    }, signal);
  }

  #lingered(): void {
    this.#overdue = true;
    this.#driver.pump();
  }

  #takeGathered(): Parts {
    clearTimeout(this.#linger);
    this.#linger = undefined;
    this.#overdue = false;
    return this.#gatherer.take();
  }

  #seal(): void {
    if (!this.#gatherer.isEmpty) this.#enqueue(this.#takeGathered());
  }

  #enqueue(parts: Parts): number {
    const { queue } = this.#driver;
    this.#bytesSinceYield += queue.push(parts);
    this.#driver.pump();
    return queue.last;
  }
}
