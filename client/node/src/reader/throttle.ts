// Alignment as a source sees it: which partitions are paused, kept current in the background.

import { Changes, Scope, onAbort, sleep } from "../abort.js";
import { type CallOptions, type Connection, methods } from "../connection.js";
import { closed, hasCode } from "../error.js";
import { Backoff } from "../retry.js";
import { type StreamStatus, statusFromWire } from "../status.js";
import { Reader } from "./reader.js";

const REMOVAL_POLL_MS = 1000;

/**
 * Holds a source back while its partition is too far ahead, by the strategy's `maxDriftMs`.
 *
 * It follows the stream with a reader of its own, so it learns of a change a moment after the commit.
 * In an outage it keeps what it last knew.
 */
export class ThrottleGate implements AsyncDisposable {
  readonly #connection: Connection;
  readonly #stream: string;
  readonly #scope: Scope;
  readonly #changes = new Changes();
  #paused = new Set<string>();
  #finished = false;

  /** @internal */
  static async open(connection: Connection, stream: string, { signal }: CallOptions): Promise<ThrottleGate> {
    const gate = new ThrottleGate(connection, stream);
    const scope = gate.#scope;
    const release = onAbort(signal, () => scope.abort(signal?.reason));
    try {
      const reader = await gate.#attach();
      Promise.all([gate.#follow(reader), gate.#releaseRemoved()]).catch((error: unknown) => scope.abort(error));
      return gate;
    } catch (error) {
      gate.close();
      throw error;
    } finally {
      release();
    }
  }

  private constructor(connection: Connection, stream: string) {
    this.#connection = connection;
    this.#stream = stream;
    this.#scope = new Scope(connection.signal);
    onAbort(this.#scope.signal, () => {
      this.#paused.clear();
      this.#changes.notify();
    });
  }

  /** Whether `ready` would wait, for a loop that polls many partitions. */
  isPaused(partition: string): boolean {
    return this.#paused.has(partition);
  }

  /** Waits until the partition may be read. It fails once the stream can no longer be followed. */
  ready(partition: string, { signal }: CallOptions = {}): Promise<void> {
    return this.#changes.until(() => {
      if (!this.#finished) this.#scope.signal.throwIfAborted();
      return !this.isPaused(partition);
    }, signal);
  }

  close(): void {
    this.#scope.abort(closed("throttle gate"));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return Promise.resolve(this.close());
  }

  /** Takes the paused partitions from the status, and returns the outputs from just that point on. */
  async #attach(): Promise<Reader> {
    for (;;) {
      const { partitions, finished, nextOffset } = await this.#status();
      this.#paused = new Set(partitions.filter(({ paused }) => paused && !finished).map(({ name }) => name));
      this.#changes.notify();
      try {
        return await Reader.open(this.#connection, this.#stream, { from: nextOffset, signal: this.#scope.signal });
      } catch (error) {
        if (!hasCode(error, "OUT_OF_RANGE")) throw error;
      }
    }
  }

  async #follow(reader: Reader): Promise<void> {
    for (;;) {
      try {
        for await (const output of reader) {
          if (output.kind !== "throttle") continue;
          if (output.paused) this.#paused.add(output.partition);
          else this.#paused.delete(output.partition);
          this.#changes.notify();
        }
        // Nothing is left to wait for on a finished stream.
        this.#finished = !this.#scope.signal.aborted;
        return this.close();
      } catch (error) {
        // A subscription would make the daemon keep outputs for a gate that may never return. Without
        // one some can be missed, but the status has what they came to.
        if (!hasCode(error, "OUT_OF_RANGE")) throw error;
        reader = await this.#attach();
      }
    }
  }

  /** No output announces the removal of a paused partition, so only the status can release it. */
  async #releaseRemoved(): Promise<never> {
    for (;;) {
      await sleep(REMOVAL_POLL_MS, this.#scope.signal);
      const gone = new Set(this.#paused);
      if (gone.size === 0) continue;
      for (const { name } of (await this.#status()).partitions) gone.delete(name);
      for (const name of gone) this.#paused.delete(name);
      this.#changes.notify();
    }
  }

  async #status(): Promise<StreamStatus> {
    const get = (signal: AbortSignal): Promise<StreamStatus> =>
      this.#connection.unary(methods.getStream, { name: this.#stream }, signal).then(statusFromWire);
    return new Backoff().repeat(this.#scope.signal, get);
  }
}
