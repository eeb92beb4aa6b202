// Which failures pass, how long to wait before the next try, and when to give up.

import { Scope, sleep } from "./abort.js";
import { WatermarkError, hasCode } from "./error.js";
import { delayMs, optional } from "./scalars.js";

export const FIRST_DELAY_MS = 20;
export const MAX_DELAY_MS = 1000;

export interface RetryPolicy {
  giveUpAfterMs?: number;
  failWhenExhausted?: boolean;
}

/** A series of failures with no progress between them. */
interface Pause {
  since: number;
  cause: WatermarkError;
  delayMs: number;
}

/** The retries of one producer, reader or call. */
export class Backoff {
  readonly #giveUpAfterMs: number | undefined;
  readonly #failWhenExhausted: boolean;
  #pause: Pause | undefined;

  constructor(policy: RetryPolicy = {}) {
    this.#giveUpAfterMs = optional(policy.giveUpAfterMs, (ms) => delayMs(ms, "giveUpAfterMs"));
    this.#failWhenExhausted = policy.failWhenExhausted ?? false;
  }

  /** The latest failure, during a pause. */
  get cause(): WatermarkError | undefined {
    return this.#pause?.cause;
  }

  /** Ends the pause, after progress. */
  reset(): void {
    this.#pause = undefined;
  }

  /** Notes a failure that may pass, and throws one that is final. */
  failed(error: unknown): void {
    if (!hasCode(error, "UNAVAILABLE", "RESOURCE_EXHAUSTED")) throw error;
    if (error.code === "RESOURCE_EXHAUSTED" && this.#failWhenExhausted) throw error;
    const { since, delayMs } = this.#pause ?? { since: performance.now(), delayMs: FIRST_DELAY_MS / 2 };
    this.#pause = { since, cause: error, delayMs: Math.min(2 * delayMs, MAX_DELAY_MS) };
  }

  /**
   * Repeats something that is safe to repeat, until it succeeds or fails for good. The signal that
   * `attempt` gets is aborted when it ends, so it must not be tied to a call that is to last.
   */
  async repeat<T>(signal: AbortSignal | undefined, attempt: (signal: AbortSignal) => Promise<T>): Promise<T> {
    for (;;) {
      const scope = new Scope(signal);
      const pause = this.#pause;
      const timer = pause && this.#giveUpLater(pause, scope);
      try {
        // Jitter keeps the clients of a restarted daemon from all coming back at once.
        if (pause) await sleep((pause.delayMs * (1 + Math.random())) / 2, scope.signal);
        return await attempt(scope.signal);
      } catch (error) {
        scope.signal.throwIfAborted();
        this.failed(error);
      } finally {
        clearTimeout(timer);
        scope.abort();
      }
    }
  }

  #giveUpLater({ since, cause }: Pause, scope: Scope): NodeJS.Timeout | undefined {
    const limit = this.#giveUpAfterMs;
    if (limit === undefined) return undefined;
    const error = new WatermarkError(cause.code, `gave up after ${limit} ms: ${cause.message}`, { cause });
    return setTimeout(() => scope.abort(error), Math.max(0, since + limit - performance.now()));
  }
}
