// The `watermark-client/testing` entry point: a throwaway daemon for an application's own tests.

/// <reference lib="esnext.disposable" preserve="true" />

import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

import { WatermarkError, checkFields } from "./error.js";

export interface TestDaemonOptions {
  /** The program to run. Default `WATERMARKD_BIN`, or else `watermarkd` on the `PATH`. */
  binary?: string;
  /** `HOST:PORT` or `unix:PATH`. Default a free port on loopback. */
  listen?: string;
  /** Further flags, such as `["--emit-interval", "10ms"]`. */
  args?: readonly string[];
}

const START_TIMEOUT_MS = 60_000;
const LOG_LINES_KEPT = 20;
/** The daemons to clear away if the process exits first. */
const leftovers = new Set<() => void>();
process.on("exit", () => leftovers.forEach((clear) => clear()));

/** A daemon with a temporary data directory. It does not keep the process alive, and goes when the process exits. */
export class TestDaemon implements AsyncDisposable {
  readonly #binary: string;
  readonly #args: readonly string[];
  readonly #directory = mkdtempSync(join(tmpdir(), "watermarkd-"));
  #address: string;
  #running: { child: ChildProcess; ended: Promise<unknown> } | undefined;

  /** Resolves once the daemon takes calls. */
  static async start(options: TestDaemonOptions = {}): Promise<TestDaemon> {
    checkFields("a test daemon's options", options, ["binary", "listen", "args"]);
    const daemon = new TestDaemon(options);
    try {
      await daemon.restart();
    } catch (error) {
      await daemon.stop();
      throw error;
    }
    return daemon;
  }

  private constructor({ binary, listen = "127.0.0.1:0", args = [] }: TestDaemonOptions) {
    this.#binary = binary ?? (process.env.WATERMARKD_BIN || "watermarkd");
    this.#address = listen;
    this.#args = args;
    leftovers.add(this.#clear);
  }

  /** What to give `Client.connect`. A restart keeps it. */
  get address(): string {
    return this.#address;
  }

  /** Ends the daemon and keeps its data: a crash by default, or a clean stop with `SIGTERM`. */
  async kill(signal: "SIGKILL" | "SIGTERM" = "SIGKILL"): Promise<void> {
    if (!this.#running) return;
    const { child, ended } = this.#running;
    keepAlive(child, true);
    child.kill(signal);
    await ended;
  }

  /** Kills the daemon if it runs, and starts it again on the same address and data. */
  async restart(): Promise<void> {
    await this.kill();
    if (!leftovers.has(this.#clear)) throw new WatermarkError("FAILED_PRECONDITION", "the test daemon was stopped");
    const args = ["--listen", this.#address, "--data-dir", join(this.#directory, "data"), ...this.#args];
    // Settings meant for a real daemon must not reach this one.
    const inherited = Object.entries(process.env).filter(([name]) => !/^(WATERMARKD_|RUST_LOG$)/.test(name));
    const env = { ...Object.fromEntries(inherited), WATERMARKD_HTTP_LISTEN: "off", WATERMARKD_LOG_FORMAT: "json" };
    const child = spawn(this.#binary, args, { env, stdio: ["ignore", "ignore", "pipe"] });
    this.#running = { child, ended: new Promise((resolve) => child.once("close", resolve)) };
    const address = await listening(child, this.#binary);
    if (this.#address.endsWith(":0")) this.#address = address;
    keepAlive(child, false);
  }

  /** Kills the daemon and removes its data. */
  async stop(): Promise<void> {
    await this.kill();
    this.#clear();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  readonly #clear = (): void => {
    leftovers.delete(this.#clear);
    this.#running?.child.kill("SIGKILL");
    rmSync(this.#directory, { recursive: true, force: true, maxRetries: 3 });
  };
}

function keepAlive(child: ChildProcess, keep: boolean): void {
  for (const handle of [child, child.stderr as Socket]) handle[keep ? "ref" : "unref"]();
}

/** The address from the daemon's log. The log is read to its end, so that the daemon never blocks on it. */
function listening(child: ChildProcess, binary: string): Promise<string> {
  const tail: string[] = [];
  const timeout = setTimeout(() => child.kill("SIGKILL"), START_TIMEOUT_MS);
  return new Promise<string>((resolve, reject) => {
    const fail = (message: string): void => reject(new WatermarkError("UNAVAILABLE", message));
    child.on("error", ({ message }) =>
      fail(`cannot run ${binary}: ${message}; set WATERMARKD_BIN, or put watermarkd on the PATH`),
    );
    child.once("close", (code, signal) =>
      fail(`${binary} ended with ${code ?? signal} before it listened:\n${tail.join("\n")}`),
    );
    createInterface({ input: child.stderr! }).on("line", (line) => {
      if (tail.push(line) > LOG_LINES_KEPT) tail.shift();
      const address = line.includes('"message":"listening"') && /"address":"([^"]+)"/.exec(line)?.[1];
      if (address) resolve(address);
    });
  }).finally(() => clearTimeout(timeout));
}
