// A streaming gRPC call that is pulled with promises, and gRPC's statuses as the client's errors.

import { type ClientReadableStream, type StatusObject, status as Status } from "@grpc/grpc-js";

import { Changes, onAbort } from "./abort.js";
import { type ErrorCode, WatermarkError } from "./error.js";

/** grpc-js gives a broken transport all sorts of codes. Only the text tells these from the daemon's own. */
const BROKEN = /^(Received RST_STREAM|Write error|Write failed|Call cancelled|No status information received)/;

export function fromStatus({ code, details }: StatusObject): WatermarkError {
  // grpc-js leaves these two escapes in a message.
  const message = details.replaceAll("%23", "#").replaceAll("%3F", "?");
  return new WatermarkError(BROKEN.test(details) ? "UNAVAILABLE" : ((Status[code] ?? "UNKNOWN") as ErrorCode), message);
}

export function endedEarly(): WatermarkError {
  return new WatermarkError("UNAVAILABLE", "the daemon ended the call");
}

/** The replies of one call. They stay encoded until they are pulled, and only a few are read ahead. */
export class Replies<Reply> {
  readonly #stream: ClientReadableStream<Uint8Array>;
  readonly #decode: (bytes: Uint8Array) => Reply;
  readonly #changes = new Changes();
  #accepted = false;
  #status: StatusObject | undefined;

  /** An abort of `lifetime` cancels the call. */
  constructor(stream: ClientReadableStream<Uint8Array>, decode: (bytes: Uint8Array) => Reply, lifetime: AbortSignal) {
    this.#stream = stream;
    this.#decode = decode;
    const release = onAbort(lifetime, () => this.cancel());
    // The status says the same, but an error with no listener would end the process.
    stream.on("error", () => {});
    stream.on("readable", () => this.#changes.notify());
    stream.on("metadata", () => {
      this.#accepted = true;
      this.#changes.notify();
    });
    stream.on("status", (status: StatusObject) => {
      release();
      this.#status = status;
      this.#changes.notify();
    });
  }

  /** Waits until the daemon has taken the call. If that fails, the call is cancelled. */
  async accepted(signal: AbortSignal): Promise<void> {
    await this.#until(() => this.#accepted, signal);
  }

  /** The next reply, or nothing once the call has ended with OK. If that fails, the call is cancelled. */
  async next(signal: AbortSignal): Promise<Reply | undefined> {
    // Also asks the transport for more.
    let bytes = this.#read();
    if (!bytes) {
      await this.#until(() => this.#stream.readableLength > 0, signal);
      bytes = this.#read();
    }
    return bytes ? this.#decode(bytes) : undefined;
  }

  cancel(): void {
    this.#stream.cancel();
  }

  #read(): Uint8Array | null {
    const bytes: unknown = this.#stream.read();
    return bytes as Uint8Array | null;
  }

  async #until(ready: () => boolean, signal: AbortSignal): Promise<void> {
    try {
      await this.#changes.until(() => ready() || this.#status !== undefined, signal);
    } catch (error) {
      this.cancel();
      throw error;
    }
    if (!ready() && this.#status && this.#status.code !== Status.OK) throw fromStatus(this.#status);
  }
}
