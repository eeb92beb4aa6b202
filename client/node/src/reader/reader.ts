// A stream's outputs as an async iterable, and the acknowledging of them.

import { type CallOptions, type Connection, methods } from "../connection.js";
import { WatermarkError } from "../error.js";
import type { Output } from "../output.js";
import { Backoff, type RetryPolicy } from "../retry.js";
import { natural } from "../scalars.js";
import { Pages, type ReadOptions } from "./pages.js";

/** @internal */
export async function acknowledge(
  connection: Connection,
  { stream, subscription, nextOffset }: { stream: string; subscription: string; nextOffset: number },
  options: RetryPolicy & CallOptions,
): Promise<void> {
  const request = { stream, subscription, nextOffset: BigInt(natural(nextOffset, "nextOffset")) };
  await new Backoff(options).repeat(options.signal, (signal) => connection.unary(methods.acknowledge, request, signal));
}

/**
 * A stream's outputs in order, with no gap and no repeat across reconnects.
 *
 * It ends after the last output of a finished stream. Like a Node stream it is read by one loop, and
 * leaving that loop closes it.
 */
export class Reader implements AsyncIterable<Output>, AsyncDisposable {
  readonly #parent: Connection;
  readonly #pages: Pages;
  readonly #giveUpAfterMs: number | undefined;
  #nextOffset: number;
  #taken = false;
  #closed = false;

  /** @internal */
  static async open(parent: Connection, stream: string, options: ReadOptions): Promise<Reader> {
    const pages = new Pages(parent, stream, options);
    try {
      await pages.attach();
    } catch (error) {
      pages.connection.close("reader");
      throw error;
    }
    return new Reader(parent, pages, options.giveUpAfterMs);
  }

  private constructor(parent: Connection, pages: Pages, giveUpAfterMs: number | undefined) {
    this.#parent = parent;
    this.#pages = pages;
    this.#giveUpAfterMs = giveUpAfterMs;
    this.#nextOffset = pages.nextOffset;
  }

  /** Where another reader would start, to carry on after the outputs handed out so far. */
  get nextOffset(): number {
    return this.#nextOffset;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Output, void, undefined> {
    for await (const page of this.#read()) {
      for (const output of page) {
        if (!this.#isOpen()) return;
        this.#nextOffset = output.offset + 1;
        yield output;
      }
    }
  }

  /** The outputs as they arrived together, at least one at a time. */
  async *pages(): AsyncGenerator<Output[], void, undefined> {
    for await (const page of this.#read()) {
      this.#nextOffset = this.#pages.nextOffset;
      yield page;
    }
  }

  /** Moves the subscription past the outputs handed out so far, and waits until that is durable, across outages too. */
  async acknowledge({ signal }: CallOptions = {}): Promise<void> {
    const { stream, subscription } = this.#pages;
    if (!subscription) {
      throw new WatermarkError(
        "INVALID_ARGUMENT",
        "the reader has no subscription to acknowledge; name one in its options",
      );
    }
    const place = { stream, subscription, nextOffset: this.#nextOffset };
    await acknowledge(this.#parent, place, { signal, giveUpAfterMs: this.#giveUpAfterMs });
  }

  /** Ends the loop over this reader, with no error. The subscription stays, and can still be acknowledged. */
  close(): void {
    this.#closed = true;
    this.#pages.connection.close("reader");
  }

  [Symbol.asyncDispose](): Promise<void> {
    return Promise.resolve(this.close());
  }

  /** Closing the reader or its client is a quiet end, but an abort is thrown. */
  #isOpen(): boolean {
    if (this.#closed || this.#parent.signal.aborted) return false;
    this.#pages.connection.signal.throwIfAborted();
    return true;
  }

  async *#read(): AsyncGenerator<Output[], void, undefined> {
    if (this.#taken) {
      throw new WatermarkError("FAILED_PRECONDITION", "a reader serves one loop; subscribe again from its nextOffset");
    }
    this.#taken = true;
    try {
      while (this.#isOpen()) {
        const page = await this.#pages.next();
        if (!page || !this.#isOpen()) return;
        if (page.length > 0) yield page;
        this.#nextOffset = this.#pages.nextOffset;
      }
    } catch (error) {
      if (this.#isOpen()) throw error;
    } finally {
      this.close();
    }
  }
}
