// A daemon's address, the credentials to show it, and the transport's settings.

import * as grpc from "@grpc/grpc-js";

import { WatermarkError, checkFields, invalid } from "./error.js";
import { FIRST_DELAY_MS, MAX_DELAY_MS } from "./retry.js";
import { delayMs } from "./scalars.js";

/** Certificates and keys are PEM. */
export interface TlsOptions {
  /** The authorities to trust, in place of Node's own. */
  ca?: string | Uint8Array;
  /** The chain to show a daemon that asks for one. */
  cert?: string | Uint8Array;
  /** The private key of `cert`. */
  key?: string | Uint8Array;
  /** The name that the daemon's certificate must bear, if not the host of the address. */
  serverName?: string;
}

export interface ClientOptions {
  /** A bearer token. White space around it, such as a file's last newline, is dropped. */
  token?: string;
  /** Turns on TLS, as does an `https://` address. */
  tls?: TlsOptions;
  /** Pings this often on an open call, and drops the connection if no answer comes within as long again. Default 20 s. */
  keepaliveMs?: number;
}

const ADDRESS = /^(?:(https?):\/\/)?((?:[\w.-]+|\[[\da-f:.]+\]):\d{1,5})\/?$/i;

const CHANNEL_OPTIONS: grpc.ChannelOptions = {
  // The status of a stream with many partitions is far above gRPC's usual 4 MiB.
  "grpc.max_receive_message_length": 64 << 20,
  "grpc-node.flow_control_window": 8 << 20,
  // Otherwise all channels to one address would share a socket, and its flow control.
  "grpc.use_local_subchannel_pool": 1,
  // Only the caller knows what is safe to send again.
  "grpc.enable_retries": 0,
  "grpc.initial_reconnect_backoff_ms": FIRST_DELAY_MS,
  "grpc.max_reconnect_backoff_ms": MAX_DELAY_MS,
  // A restarted daemon may have a new address.
  "grpc.dns_min_time_between_resolutions_ms": MAX_DELAY_MS,
  "grpc.service_config_disable_resolution": 1,
  "grpc.enable_http_proxy": 0,
  "grpc.enable_channelz": 0,
};

/** @internal */
export interface Endpoint {
  target: string;
  credentials: grpc.ChannelCredentials;
  options: grpc.ChannelOptions;
  metadata: grpc.Metadata;
}

/** @internal */
export function endpoint(address: string, options: ClientOptions): Endpoint {
  checkFields("the client's options", options, ["token", "tls", "keepaliveMs"]);
  const [, scheme, host] = ADDRESS.exec(address) ?? [];
  if (!host && !/^unix:./.test(address)) {
    throw invalid("the address", "host:port, http://host:port, https://host:port or unix:PATH", address);
  }
  const tls = options.tls ?? (scheme?.toLowerCase() === "https" ? {} : undefined);
  if (tls && (!host || scheme?.toLowerCase() === "http")) {
    throw invalid("with TLS, the address", "host:port or https://host:port", address);
  }
  const keepaliveMs = delayMs(options.keepaliveMs ?? 20_000, "keepaliveMs");
  return {
    target: host ? `dns:${host}` : address,
    credentials: tls ? secure(tls) : grpc.credentials.createInsecure(),
    metadata: bearer(options.token),
    options: {
      ...CHANNEL_OPTIONS,
      "grpc.keepalive_time_ms": keepaliveMs,
      "grpc.keepalive_timeout_ms": keepaliveMs,
      ...(tls?.serverName ? { "grpc.ssl_target_name_override": tls.serverName } : {}),
    },
  };
}

function secure(tls: TlsOptions): grpc.ChannelCredentials {
  if (typeof tls === "object") checkFields("tls", tls, ["ca", "cert", "key", "serverName"]);
  const [ca, key, cert] = (["ca", "key", "cert"] as const).map((field) => {
    const pem = tls[field] === undefined ? null : Buffer.from(tls[field]);
    if (!pem || pem.includes("-----BEGIN")) return pem;
    throw new WatermarkError("INVALID_ARGUMENT", `tls.${field} is not PEM; give the file's contents, not its path`);
  });
  try {
    return grpc.credentials.createSsl(ca, key, cert);
  } catch (cause) {
    throw new WatermarkError("INVALID_ARGUMENT", `tls is unusable: ${(cause as Error).message}`, { cause });
  }
}

/** The token never appears in an error. */
function bearer(token: string | undefined): grpc.Metadata {
  const metadata = new grpc.Metadata();
  if (token === undefined) return metadata;
  const word = String(token).trim();
  if (!/^[!-~]+$/.test(word)) throw new WatermarkError("INVALID_ARGUMENT", "a token is one word of printable ASCII");
  metadata.set("authorization", `Bearer ${word}`);
  return metadata;
}
