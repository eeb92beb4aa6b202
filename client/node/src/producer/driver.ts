// The work behind a producer: it holds a StreamEvents call, writes batches to it, takes in
// confirmations, and opens another call when that one breaks.

import type { Writable } from "node:stream";

import { Changes, Scope } from "../abort.js";
import { type Replies, endedEarly } from "../call.js";
import { type Connection, encode, methods } from "../connection.js";
import { WatermarkError, closed } from "../error.js";
import type { StreamEventsResponse } from "../gen/watermark/v1/data_pb.js";
import type { Backoff } from "../retry.js";
import { exact } from "../scalars.js";
import { type StreamStatus, statusFromWire } from "../status.js";
import { Queue } from "./queue.js";

export interface Target {
  connection: Connection;
  stream: string;
  producer: string;
}

/** A call that has had its `Opened`. */
export interface Call {
  requests: Writable;
  replies: Replies<StreamEventsResponse>;
  sequence: number;
  status: StreamStatus;
}

export async function openCall({ connection, stream, producer }: Target, signal: AbortSignal): Promise<Call> {
  signal.throwIfAborted();
  const open = encode(methods.streamEvents, { kind: { case: "open", value: { stream, producer, skipOutputs: true } } });
  const [requests, replies] = connection.duplex(methods.streamEvents);
  requests.write(open);
  const reply = await replies.next(signal);
  if (reply?.kind.case === "opened") {
    return { requests, replies, sequence: exact(reply.kind.value.sequence), status: statusFromWire(reply.kind.value) };
  }
  replies.cancel();
  throw reply ? new WatermarkError("INTERNAL", "the daemon did not answer `Open` with `Opened`") : endedEarly();
}

export class Driver {
  readonly queue: Queue;
  /** Told of each confirmation and of the end. */
  readonly changes = new Changes();
  /** The outputs of all confirmed batches lie before this. */
  nextOffset = 0;
  /** Called when the call could take a batch and the queue has none. */
  onHungry = (): void => {};

  readonly #target: Target;
  readonly #backoff: Backoff;
  readonly #scope: Scope;
  /** Unset between calls. */
  #call: Call | undefined;
  #writing = false;
  #halfClosed = false;

  constructor(target: Target, backoff: Backoff, first: Call) {
    this.#target = target;
    this.#backoff = backoff;
    this.#scope = new Scope(target.connection.signal);
    this.queue = new Queue(first.sequence);
    this.ended.addEventListener("abort", () => {
      this.#call?.replies.cancel();
      this.#call = undefined;
      this.changes.notify();
    });
    this.#run(first).catch((error: unknown) => this.stop(error));
  }

  /** Aborts when the producer has failed or been closed, with the error that later calls get. */
  get ended(): AbortSignal {
    return this.#scope.signal;
  }

  get pauseCause(): WatermarkError | undefined {
    return this.ended.aborted ? undefined : this.#backoff.cause;
  }

  stop(reason: unknown = closed("producer")): void {
    this.#scope.abort(reason);
  }

  /** Ends the call in good order. All must be confirmed, so that no way of ending can lose anything. */
  halfClose(): void {
    this.#halfClosed = true;
    if (this.#call) this.#call.requests.end();
    else this.stop();
  }

  /** Writes the next batch, if the call can take one. */
  pump(): void {
    const call = this.#call;
    // In a pause one batch tries the way, so that a refusal does not cost the whole buffer again.
    if (!call || this.#writing || this.#halfClosed || (this.#backoff.cause && this.queue.inFlight > 0)) return;
    const request = this.queue.nextToSend();
    if (!request) return this.onHungry();
    this.#writing = true;
    call.requests.write(request, (error) => {
      // A failed write ends the call, whose status says why.
      if (error || this.#call !== call) return;
      this.#writing = false;
      this.pump();
    });
  }

  async #run(call: Call): Promise<void> {
    for (;;) {
      this.#resume(call);
      const error = await this.#takeConfirmations(call).then(endedEarly, (error: unknown) => error);
      call.replies.cancel();
      this.#call = undefined;
      if (this.#halfClosed) return this.stop();
      this.#backoff.failed(error);
      call = await this.#backoff.repeat(this.ended, (signal) => openCall(this.#target, signal));
    }
  }

  /** Lets batches flow on a new call. */
  #resume(call: Call): void {
    if (this.ended.aborted) return call.replies.cancel();
    this.#call = call;
    this.#writing = false;
    this.queue.resume(call.sequence);
    this.nextOffset = call.status.nextOffset;
    // A daemon that lacks room still answers `Open`, so with batches to send, only a confirmation ends the pause.
    if (this.queue.last === call.sequence) this.#backoff.reset();
    this.#progressed();
  }

  async #takeConfirmations({ replies }: Call): Promise<void> {
    for (let reply; (reply = await replies.next(this.ended));) {
      if (reply.kind.case !== "committed") continue;
      this.#backoff.reset();
      this.queue.confirm(exact(reply.kind.value.sequence));
      this.nextOffset = Math.max(this.nextOffset, exact(reply.kind.value.nextOffset));
      this.#progressed();
    }
  }

  #progressed(): void {
    this.pump();
    this.changes.notify();
  }
}
