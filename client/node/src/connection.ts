// The connection to a daemon, and the three shapes of call on it.

import {
  type DescMethod,
  type MessageInitShape,
  type MessageShape,
  create,
  fromBinary,
  toBinary,
} from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";

import { Scope, onAbort } from "./abort.js";
import { Replies, fromStatus } from "./call.js";
import type { Endpoint } from "./endpoint.js";
import { WatermarkError, closed } from "./error.js";
import { WatermarkService } from "./gen/watermark/v1/service_pb.js";

export interface CallOptions {
  /** Ends the wait, which then rejects with the signal's reason. `AbortSignal.timeout` makes a deadline. */
  signal?: AbortSignal;
}

/** @internal */
export const methods = WatermarkService.method;
type Request<Method extends DescMethod> = MessageInitShape<Method["input"]>;
type Reply<Method extends DescMethod> = MessageShape<Method["output"]>;

const path = (method: DescMethod): string => `/${method.parent.typeName}/${method.name}`;
const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
const asIs = (bytes: Uint8Array): Uint8Array => bytes;

/** @internal */
export function encode<Method extends DescMethod>(method: Method, request: Request<Method>): Uint8Array {
  try {
    return toBinary(method.input, create(method.input, request));
  } catch (cause) {
    throw new WatermarkError("INVALID_ARGUMENT", (cause as Error).message, { cause });
  }
}

/**
 * One socket, made at the first call and again when it breaks.
 * @internal
 */
export class Connection {
  readonly #endpoint: Endpoint;
  readonly #channel: grpc.Client;
  readonly #scope: Scope;

  constructor(endpoint: Endpoint, ...parents: (AbortSignal | undefined)[]) {
    this.#endpoint = endpoint;
    this.#channel = new grpc.Client(endpoint.target, endpoint.credentials, endpoint.options);
    this.#scope = new Scope(...parents);
    onAbort(this.signal, () => this.#channel.close());
  }

  /** Aborts when the connection is closed. */
  get signal(): AbortSignal {
    return this.#scope.signal;
  }

  /** A connection of its own to the same daemon, which closes with this one or with `signal`. */
  fork(signal: AbortSignal | undefined): Connection {
    return new Connection(this.#endpoint, this.signal, signal);
  }

  /** Fails the calls under way, and all later ones. */
  close(what: string): void {
    this.#scope.abort(closed(what));
  }

  /** Tried once. The request may already be encoded. */
  async unary<Method extends DescMethod>(
    method: Method,
    request: Request<Method> | Uint8Array,
    signal: AbortSignal | undefined,
  ): Promise<Reply<Method>> {
    const bytes = request instanceof Uint8Array ? request : encode(method, request);
    const scope = new Scope(this.signal, signal);
    try {
      const reply = await new Promise<Uint8Array>((resolve, reject) => {
        scope.signal.throwIfAborted();
        const call = this.#channel.makeUnaryRequest(
          path(method),
          asBuffer,
          asIs,
          bytes,
          this.#metadata(),
          (error, reply) => (error ? reject(fromStatus(error)) : resolve(reply!)),
        );
        onAbort(scope.signal, () => {
          reject(scope.signal.reason as Error);
          call.cancel();
        });
      });
      return fromBinary<Method["output"]>(method.output, reply);
    } finally {
      scope.abort(null);
    }
  }

  serverStream<Method extends DescMethod>(method: Method, request: Request<Method>): Replies<Reply<Method>> {
    this.signal.throwIfAborted();
    const bytes = encode(method, request);
    return this.#replies(
      method,
      this.#channel.makeServerStreamRequest(path(method), asBuffer, asIs, bytes, this.#metadata()),
    );
  }

  /** Requests are written already encoded. */
  duplex<Method extends DescMethod>(method: Method): [grpc.ClientWritableStream<Uint8Array>, Replies<Reply<Method>>] {
    this.signal.throwIfAborted();
    const stream = this.#channel.makeBidiStreamRequest(path(method), asBuffer, asIs, this.#metadata());
    return [stream, this.#replies(method, stream)];
  }

  #replies<Method extends DescMethod>(
    method: Method,
    stream: grpc.ClientReadableStream<Uint8Array>,
  ): Replies<Reply<Method>> {
    return new Replies(stream, (bytes) => fromBinary<Method["output"]>(method.output, bytes), this.signal);
  }

  #metadata(): grpc.Metadata {
    return this.#endpoint.metadata.clone();
  }
}
