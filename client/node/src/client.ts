// The client: every call of the API, and the owner of the producers and readers that it opens.

import { type Strategy, strategyFromWire, strategyToWire } from "./config/strategy.js";
import { type StreamConfig, streamFromWire, streamToWire } from "./config/stream.js";
import { type CallOptions, Connection, encode, methods } from "./connection.js";
import { type ClientOptions, endpoint } from "./endpoint.js";
import { WatermarkError, checkFields, hasCode, invalid, required } from "./error.js";
import { PublishRequestSchema } from "./gen/watermark/v1/data_pb.js";
import { encodeBatch, toParts } from "./input/encode.js";
import type { Batch } from "./input/types.js";
import { type Output, outputsFromWire } from "./output.js";
import { Producer, type ProducerOptions } from "./producer/producer.js";
import type { ReadOptions } from "./reader/pages.js";
import { Reader, acknowledge } from "./reader/reader.js";
import { ThrottleGate } from "./reader/throttle.js";
import { Backoff } from "./retry.js";
import {
  type Timestamp,
  durationFromWire,
  durationToWire,
  exact,
  natural,
  watermarkFromWire,
  watermarkToWire,
} from "./scalars.js";
import {
  type Explanation,
  type Member,
  type StreamInfo,
  explanationFromWire,
  memberFromWire,
  statusFromWire,
} from "./status.js";

export interface OpenOptions {
  producer?: ProducerOptions;
  reader?: ReadOptions;
}

export interface PublishOptions extends CallOptions {
  /** The name under which the daemon remembers `sequence`. */
  producer?: string;
  /** 1, 2, 3 and so on. With both, the batch is safe to send again. */
  sequence?: number;
}

/** The confirmation of a published batch, which is now durable. */
export interface Published {
  /** The producer had sent this sequence before, so nothing was applied. */
  duplicate: boolean;
  /** The outputs that the batch caused, as many as fit in a reply. `subscribe` has the rest. */
  outputs: Output[];
  /** One past the last output that the batch caused. */
  nextOffset: number;
}

const CONNECT_TIMEOUT_MS = 10_000;

/**
 * A connection to watermarkd, which is made again when it breaks. Producers, readers, `acknowledge`
 * and `waitForWatermark` ride out an outage; the other calls are tried once.
 */
export class Client implements AsyncDisposable {
  readonly #connection: Connection;
  readonly #producers = new Set<Producer>();

  /**
   * Connects at the first call, for an application that may start before the daemon.
   * @param address `host:port`, `http://host:port`, `https://host:port` or `unix:PATH`.
   */
  constructor(address: string, options: ClientOptions = {}) {
    this.#connection = new Connection(endpoint(address, options));
  }

  /** Connects now. Fails if the daemon refuses the credentials, is not there, or is silent for 10 s. */
  static async connect(address: string, { signal, ...options }: ClientOptions & CallOptions = {}): Promise<Client> {
    const client = new Client(address, options);
    const timeout = setTimeout(() => client.destroy(), CONNECT_TIMEOUT_MS);
    try {
      await client.#connection.unary(methods.listStreams, { pageSize: 1 }, signal);
      return client;
    } catch (cause) {
      const timedOut = client.#connection.signal.aborted;
      client.destroy();
      if (!timedOut && !hasCode(cause, "UNAVAILABLE")) throw cause;
      const why = timedOut ? `no answer within ${CONNECT_TIMEOUT_MS} ms` : (cause as Error).message;
      throw new WatermarkError("UNAVAILABLE", `cannot connect to ${address}: ${why}`);
    } finally {
      clearTimeout(timeout);
    }
  }

  /** Stores a strategy. The same one again succeeds, so an application may do this at every start. */
  async registerStrategy(strategy: Strategy, { signal }: CallOptions = {}): Promise<Strategy> {
    const reply = await this.#connection.unary(
      methods.registerStrategy,
      { strategy: strategyToWire(strategy) },
      signal,
    );
    return strategyFromWire(required(reply.strategy, "strategy"));
  }

  async getStrategy(name: string, { signal }: CallOptions = {}): Promise<Strategy> {
    const reply = await this.#connection.unary(methods.getStrategy, { name }, signal);
    return strategyFromWire(required(reply.strategy, "strategy"));
  }

  /** Every strategy, in order of name. */
  async *listStrategies({ signal }: CallOptions = {}): AsyncGenerator<Strategy, void, undefined> {
    const pages = paged((pageToken) => this.#connection.unary(methods.listStrategies, { pageToken }, signal));
    for await (const page of pages) yield* page.strategies.map(strategyFromWire);
  }

  /** Removes a strategy that no stream uses. */
  async deleteStrategy(name: string, { signal }: CallOptions = {}): Promise<void> {
    await this.#connection.unary(methods.deleteStrategy, { name }, signal);
  }

  /** Starts a stream. The same definition again succeeds, and leaves its state alone. */
  async createStream(config: StreamConfig, { signal }: CallOptions = {}): Promise<StreamConfig> {
    const reply = await this.#connection.unary(methods.createStream, { stream: streamToWire(config) }, signal);
    return streamFromWire(required(reply.stream, "stream"));
  }

  async getStream(name: string, { signal }: CallOptions = {}): Promise<StreamInfo> {
    const reply = await this.#connection.unary(methods.getStream, { name }, signal);
    return { config: streamFromWire(required(reply.stream, "stream")), status: statusFromWire(reply) };
  }

  /** Every stream's definition, in order of name. */
  async *listStreams({ signal }: CallOptions = {}): AsyncGenerator<StreamConfig, void, undefined> {
    const pages = paged((pageToken) => this.#connection.unary(methods.listStreams, { pageToken }, signal));
    for await (const page of pages) yield* page.streams.map(streamFromWire);
  }

  /** Removes a stream with all its state. Its open windows do not fire. */
  async deleteStream(name: string, { signal }: CallOptions = {}): Promise<void> {
    await this.#connection.unary(methods.deleteStream, { name }, signal);
  }

  /** Sets a stream's time between periodic emits: 0 stops them, `null` restores the default. Returns the one in force. */
  async setEmitInterval(stream: string, intervalMs: number | null, options?: CallOptions): Promise<number> {
    // On the wire, no name means every stream.
    if (!stream) throw invalid("stream", "a name", stream);
    return this.#setEmitInterval(stream, intervalMs, options);
  }

  /** The same for all streams with no interval of their own. `null` goes back to the daemon's flag. */
  setDefaultEmitInterval(intervalMs: number | null, options?: CallOptions): Promise<number> {
    return this.#setEmitInterval("", intervalMs, options);
  }

  /** Gives a running stream another registered strategy. */
  async switchStrategy(stream: string, strategy: string, { signal }: CallOptions = {}): Promise<StreamConfig> {
    const reply = await this.#connection.unary(methods.switchStrategy, { stream, strategy }, signal);
    return streamFromWire(required(reply.stream, "stream"));
  }

  /** Says what holds a stream's watermark, and what to do about it. */
  async explainStream(name: string, { signal }: CallOptions = {}): Promise<Explanation> {
    return explanationFromWire(await this.#connection.unary(methods.explainStream, { name }, signal));
  }

  /** The members of the daemon's cluster, in order of node id. A daemon on its own has none. */
  async listMembers({ signal }: CallOptions = {}): Promise<Member[]> {
    return (await this.#connection.unary(methods.listMembers, {}, signal)).members.map(memberFromWire);
  }

  /** Opens a producer. While the daemon is away, this waits. */
  producer(stream: string, options: ProducerOptions = {}): Promise<Producer> {
    return Producer.open(this.#connection, stream, options, this.#producers);
  }

  /** Opens a reader. When this resolves, the daemon keeps what it has not read. While the daemon is away, this waits. */
  subscribe(stream: string, options: ReadOptions = {}): Promise<Reader> {
    return Reader.open(this.#connection, stream, options);
  }

  /** Opens a reader and then a producer, so that the reader misses nothing that the producer causes. */
  async open(stream: string, options: OpenOptions = {}): Promise<{ producer: Producer; reader: Reader }> {
    checkFields("the options of open", options, ["producer", "reader"]);
    const reader = await this.subscribe(stream, options.reader);
    try {
      return { producer: await this.producer(stream, options.producer), reader };
    } catch (error) {
      reader.close();
      throw error;
    }
  }

  /** Starts to follow which of a stream's partitions are paused. `signal` bounds only the opening. */
  throttle(stream: string, options: CallOptions = {}): Promise<ThrottleGate> {
    return ThrottleGate.open(this.#connection, stream, options);
  }

  /** Applies one batch, with no producer to hold. If the connection breaks, it may or may not have been applied. */
  async publish(stream: string, batch: Batch, options: PublishOptions = {}): Promise<Published> {
    checkFields("the options of publish", options, ["producer", "sequence", "signal"]);
    const { producer, sequence = 0, signal } = options;
    const head = encode(methods.publish, { stream, producer });
    const request = encodeBatch(PublishRequestSchema.field.batch, natural(sequence, "sequence"), toParts(batch), head);
    const { duplicate, outputs, nextOffset } = await this.#connection.unary(methods.publish, request, signal);
    return { duplicate, outputs: outputsFromWire(outputs), nextOffset: exact(nextOffset) };
  }

  /** Says that a subscription's outputs before `nextOffset` have been handled, and waits until that is durable. */
  acknowledge(stream: string, subscription: string, nextOffset: number, { signal }: CallOptions = {}): Promise<void> {
    return acknowledge(this.#connection, { stream, subscription, nextOffset }, { signal });
  }

  /** Removes a subscription. Its readers fail with `NOT_FOUND`. */
  async deleteSubscription(stream: string, subscription: string, { signal }: CallOptions = {}): Promise<void> {
    await this.#connection.unary(methods.deleteSubscription, { stream, subscription }, signal);
  }

  /** Waits until the watermark is at or above `timestamp`, and returns it. `FINAL_WATERMARK` waits for `finish`. */
  async waitForWatermark(stream: string, timestamp: Timestamp, { signal }: CallOptions = {}): Promise<number> {
    const request = { stream, timestampMs: watermarkToWire(timestamp, "timestamp") };
    const reply = await new Backoff().repeat(signal, (signal) =>
      this.#connection.unary(methods.waitForWatermark, request, signal),
    );
    return watermarkFromWire(reply.watermarkMs);
  }

  /** Closes the producers, which flushes them, and then ends all else. It rejects if one of them lost input. */
  async close(options?: CallOptions): Promise<void> {
    const outcomes = await Promise.allSettled([...this.#producers].map((producer) => producer.close(options)));
    this.destroy();
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** Ends every call at once, and abandons what producers have not had confirmed. */
  destroy(): void {
    this.#connection.close("client");
    this.#producers.clear();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #setEmitInterval(stream: string, intervalMs: number | null, { signal }: CallOptions = {}): Promise<number> {
    const emitInterval = durationToWire(intervalMs ?? undefined, "intervalMs");
    const reply = await this.#connection.unary(methods.setEmitInterval, { stream, emitInterval }, signal);
    return durationFromWire(reply.emitInterval) ?? 0;
  }
}

async function* paged<Page extends { nextPageToken: string }>(
  fetch: (token: string) => Promise<Page>,
): AsyncGenerator<Page> {
  let token = "";
  do {
    const page = await fetch(token);
    yield page;
    token = page.nextPageToken;
  } while (token);
}
