// The numbered batches that the daemon has not confirmed yet. No I/O and no clock.

import { WatermarkError } from "../error.js";
import { StreamEventsRequestSchema } from "../gen/watermark/v1/data_pb.js";
import { type Parts, encodeBatch } from "../input/encode.js";

/** What a batch costs beyond its bytes, so that tiny ones are bounded too. */
const OVERHEAD_BYTES = 256;

/** Holds the batches above `confirmed`, and `confirmed <= sent <= everSent <= last`. */
export class Queue {
  readonly #requests = new Map<number, Uint8Array>();
  #bytes = 0;
  #confirmed: number;
  /** The last sequence sent on the current call. */
  #sent: number;
  /** The last sequence sent on any call. */
  #everSent: number;

  /** An empty queue whose first batch follows `sequence`. */
  constructor(sequence: number) {
    this.#confirmed = this.#sent = this.#everSent = sequence;
  }

  get confirmed(): number {
    return this.#confirmed;
  }

  /** The sequence of the newest batch. */
  get last(): number {
    return this.#confirmed + this.#requests.size;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** How many batches the current call has sent that are not confirmed. */
  get inFlight(): number {
    return this.#sent - this.#confirmed;
  }

  /** Numbers a batch and returns the memory that it takes. */
  push(parts: Parts): number {
    const request = encodeBatch(StreamEventsRequestSchema.field.batch, this.last + 1, parts);
    this.#requests.set(this.last + 1, request);
    this.#bytes += cost(request);
    return cost(request);
  }

  /** The next request for the current call. */
  nextToSend(): Uint8Array | undefined {
    const request = this.#requests.get(this.#sent + 1);
    if (request) this.#everSent = Math.max(this.#everSent, ++this.#sent);
    return request;
  }

  /** Drops the batches up to `sequence`. */
  confirm(sequence: number): void {
    if (sequence > this.#everSent) {
      const counts = `the daemon has batch ${sequence}, and this one sent ${this.#everSent}`;
      throw new WatermarkError("ABORTED", `another producer took this name: ${counts}`);
    }
    while (this.#confirmed < sequence) {
      this.#bytes -= cost(this.#requests.get(++this.#confirmed)!);
      this.#requests.delete(this.#confirmed);
    }
    this.#sent = Math.max(this.#sent, this.#confirmed);
  }

  /** Starts over above `sequence`, the last batch that the daemon has. */
  resume(sequence: number): void {
    if (sequence < this.#confirmed) {
      throw new WatermarkError(
        "FAILED_PRECONDITION",
        `the daemon confirmed batch ${this.#confirmed} but now has only ${sequence}: ` +
          "it has forgotten this producer, or the stream was replaced; open a new producer",
      );
    }
    this.confirm(sequence);
    this.#sent = sequence;
  }
}

function cost(request: Uint8Array): number {
  return request.length + OVERHEAD_BYTES;
}
