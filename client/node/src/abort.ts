// Waiting that an AbortSignal can end. Every wait rejects with the signal's own reason.

import { setMaxListeners } from "node:events";

/**
 * Aborts when told to, or when one of its parents does. Unlike `AbortSignal.any`, it lets go of
 * them once it has ended, so a long-lived parent does not collect its children.
 */
export class Scope extends AbortController {
  constructor(...parents: (AbortSignal | undefined)[]) {
    super();
    setMaxListeners(0, this.signal);
    for (const parent of parents) {
      if (parent)
        onAbort(
          this.signal,
          onAbort(parent, () => this.abort(parent.reason)),
        );
    }
  }
}

/** Runs `action` on an abort, at once if that has happened. Returns the function that calls it off. */
export function onAbort(signal: AbortSignal | undefined, action: () => void): () => void {
  if (signal?.aborted) action();
  else signal?.addEventListener("abort", action, { once: true });
  return () => signal?.removeEventListener("abort", action);
}

/** Stops waiting for a promise, though the work behind it goes on. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, () => reject(signal.reason as Error));
    promise.then(resolve, reject).finally(release);
  });
}

export async function sleep(ms: number, signal: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  try {
    await abortable(new Promise((resolve) => (timer = setTimeout(resolve, ms))), signal);
  } finally {
    clearTimeout(timer);
  }
}

/** Wakes those who wait for some state to change. */
export class Changes {
  readonly #waiting = new Set<() => void>();

  notify(): void {
    for (const check of this.#waiting) check();
  }

  /** Resolves once `ready` holds, and rejects with whatever it throws. It is asked in order of waiting. */
  until(ready: () => boolean, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const check = (): void => {
        try {
          signal?.throwIfAborted();
          if (!ready()) return;
          resolve();
        } catch (error) {
          const reason = error as Error;
          reject(reason);
        }
        this.#waiting.delete(check);
        signal?.removeEventListener("abort", check);
      };
      this.#waiting.add(check);
      signal?.addEventListener("abort", check);
      check();
    });
  }
}
