import { setTimeout as sleep } from 'node:timers/promises';

/**
 * How long a helper waits, in milliseconds. It is there to end a test that hangs, so it leaves room for a slow machine.
 * It stays below the transport's default time-outs of 30 seconds, so that a wait which only they would end still fails.
 */
export const PATIENCE = 25_000;

/** For a wait that covers much work, such as a backlog or the start of a process. */
export const LONG_PATIENCE = 100_000;

/** Calls `check` until it stops throwing, and gives its result. Past `timeout`, throws its last error. */
export async function eventually<T>(check: () => T | Promise<T>, timeout = PATIENCE): Promise<T> {
  const deadline = performance.now() + timeout;
  for (let pause = 1; ; pause = Math.min(pause * 2, 50)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() >= deadline) throw error;
    }
    await sleep(pause);
  }
}

export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T | PromiseLike<T>): void;
  reject(reason: unknown): void;
}

/** A promise that the test settles by hand. */
export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>['resolve'];
  let reject!: Deferred<T>['reject'];
  const promise = new Promise<T>((...settlers) => ([resolve, reject] = settlers));
  return { promise, resolve, reject };
}
