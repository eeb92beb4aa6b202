// Reads a stream's log over Subscribe, page by page, and resumes by offset when the call breaks.

import { type Replies, endedEarly } from "../call.js";
import { type CallOptions, type Connection, methods } from "../connection.js";
import { WatermarkError, checkFields, hasCode } from "../error.js";
import type { SubscribeResponse } from "../gen/watermark/v1/data_pb.js";
import { type Output, outputsFromWire } from "../output.js";
import { Backoff } from "../retry.js";
import { FINAL_WATERMARK, natural, text } from "../scalars.js";
import { type StreamStatus, statusFromWire } from "../status.js";

/** By default a reader goes from now on, until the stream is finished. `signal` bounds its whole life. */
export interface ReadOptions extends CallOptions {
  /**
   * A durable place in the log, from which on the daemon keeps every output until it is acknowledged.
   * The reader starts where it stands, and a new one stands at the oldest output kept.
   */
  subscription?: string;
  /** Starts at this offset, or at the oldest output still kept. */
  from?: number | "oldest";
  /** Ends after the outputs that exist, instead of waiting for more. */
  stopAtEnd?: boolean;
  /** Fails when a pause lasts this long. By default the reader waits for ever. */
  giveUpAfterMs?: number;
}

/** @internal */
export class Pages {
  readonly stream: string;
  readonly subscription: string;
  /** Its own, since unread outputs would fill the flow-control window that confirmations need. */
  readonly connection: Connection;
  readonly #backoff: Backoff;
  readonly #fromOldest: boolean;
  #stopAtEnd: boolean;
  #call: Replies<SubscribeResponse> | undefined;
  /** The first output not yet received; 0 until that is known. */
  nextOffset: number;
  #sawFinalWatermark = false;
  /** Where the log of a finished stream ends. */
  #endOffset: number | undefined;

  constructor(parent: Connection, stream: string, options: ReadOptions) {
    checkFields("a reader's options", options, ["subscription", "from", "stopAtEnd", "giveUpAfterMs", "signal"]);
    const { subscription = "", from = 0, stopAtEnd = false } = options;
    this.stream = text(stream, "stream");
    this.subscription = text(subscription, "subscription");
    this.#fromOldest = from === "oldest";
    this.nextOffset = from === "oldest" ? 0 : natural(from, "from");
    this.#stopAtEnd = stopAtEnd;
    this.#backoff = new Backoff(options);
    this.connection = parent.fork(options.signal);
  }

  async attach(): Promise<void> {
    this.#call = await this.#repeat((signal) => this.#subscribe(signal));
  }

  /** The next outputs, or nothing at the end. The page may be empty. */
  async next(): Promise<Output[] | undefined> {
    if (this.#sawFinalWatermark && !this.#stopAtEnd) {
      this.#endOffset ??= await this.#repeat((signal) => this.#findEnd(signal));
      if (this.nextOffset >= this.#endOffset) return undefined;
    }
    for (;;) {
      try {
        const reply = await this.#call!.next(this.connection.signal);
        if (reply) return this.#accept(reply);
        if (this.#stopAtEnd) return undefined;
        throw endedEarly();
      } catch (error) {
        this.#backoff.failed(error);
      }
      await this.attach();
    }
  }

  #accept({ outputs }: SubscribeResponse): Output[] {
    for (const { offset } of outputs) {
      if (Number(offset) !== this.nextOffset) {
        throw new WatermarkError("INTERNAL", `the daemon sent output ${offset} where ${this.nextOffset} was due`);
      }
      this.nextOffset++;
    }
    const page = outputsFromWire(outputs);
    this.#sawFinalWatermark ||= page.some(
      (output) => output.kind === "watermark" && output.timestamp === FINAL_WATERMARK,
    );
    return page;
  }

  async #subscribe(signal: AbortSignal): Promise<Replies<SubscribeResponse>> {
    const { stream, subscription } = this;
    // Also for a known offset: only the status tells that the final watermark lies before it.
    let status = await this.#status(signal);
    if (subscription && this.#place(status) === undefined) {
      // Subscribing would bring it back, and with it the backlog that its deletion was to free.
      if (this.#call) throw new WatermarkError("NOT_FOUND", `subscription "${subscription}" was deleted`);
      if (this.nextOffset === 0) {
        // On a busy stream the oldest offset moves on between two calls, unless the subscription holds it.
        const creating = this.connection.serverStream(methods.subscribe, { stream, subscription });
        await creating.accepted(signal);
        creating.cancel();
        status = await this.#status(signal);
      }
    }
    // Without an offset of its own, a reader could not resume exactly.
    this.nextOffset ||= this.#fromOldest ? status.firstOffset : (this.#place(status) ?? status.nextOffset);
    this.#stopAtEnd ||= status.finished;
    const request = { stream, subscription, fromOffset: BigInt(this.nextOffset), stopAtEnd: this.#stopAtEnd };
    const call = this.connection.serverStream(methods.subscribe, request);
    await call.accepted(signal);
    return call;
  }

  /** The finishing batch may give more after the final watermark, and only the status tells how much. */
  async #findEnd(signal: AbortSignal): Promise<number> {
    try {
      const { finished, watermark, nextOffset } = await this.#status(signal);
      if (finished) return nextOffset;
      if (watermark === FINAL_WATERMARK) throw new WatermarkError("UNAVAILABLE", "the stream is still finishing");
    } catch (error) {
      if (!hasCode(error, "NOT_FOUND")) throw error;
    }
    // Deleted since, and perhaps created anew.
    return 0;
  }

  async #repeat<T>(attempt: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const result = await this.#backoff.repeat(this.connection.signal, attempt);
    this.#backoff.reset();
    return result;
  }

  async #status(signal: AbortSignal): Promise<StreamStatus> {
    return statusFromWire(await this.connection.unary(methods.getStream, { name: this.stream }, signal));
  }

  /** Where the subscription stands, if it exists. */
  #place(status: StreamStatus): number | undefined {
    return status.subscriptions.find(({ name }) => name === this.subscription)?.nextOffset;
  }
}
