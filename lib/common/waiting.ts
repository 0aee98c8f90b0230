import { StompError } from '../protocol/error.js';

export function aborted(what: string, signal: AbortSignal): StompError {
  return new StompError('STOMP_ABORTED', `The wait for ${what} was aborted.`, { cause: signal.reason });
}

/** Calls `listener` when `signal` aborts, at once if it has. Returns the function that stops listening. */
export function onAbort(
  signal: AbortSignal | undefined,
  listener: (signal: AbortSignal) => void,
): () => void {
  const call = (): void => signal && listener(signal);
  if (signal?.aborted) call();
  else signal?.addEventListener('abort', call, { once: true });
  return () => signal?.removeEventListener('abort', call);
}

/**
 * Calls `expire` after `ms`, but only once the answers that arrived during a blocked event loop have been read.
 * Returns the function that cancels it.
 */
export function timeOut(ms: number, expire: () => void): () => void {
  let immediate: NodeJS.Immediate | undefined;
  const timer = setTimeout(() => (immediate = setImmediate(expire)), ms);
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}

/** Resolves after `ms`, or as soon as `signal` aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      stopListening();
      resolve();
    }, ms);
    const stopListening = onAbort(signal, () => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/** Waits for `work`, but no longer than `ms`. Tells whether it ended in time, well or badly. */
export function finishesWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(ms, 0), false);
    const finish = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(finish, finish);
  });
}
