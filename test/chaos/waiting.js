import { setTimeout as sleep } from 'node:timers/promises';

const POLL_INTERVAL = 5;
/** Well over the longest that the defaults allow: 30 s to notice a silence, and 30 s between reconnects. */
const TIMEOUT = 120_000;

/** Resolves once `condition` holds. `what` completes "Timed out waiting for". */
export async function until(what, condition, signal, timeout = TIMEOUT) {
  const deadline = performance.now() + timeout;
  for (;;) {
    signal.throwIfAborted();
    if (condition()) return;
    if (performance.now() > deadline) throw new Error(`Timed out waiting for ${what}.`);
    await sleep(POLL_INTERVAL);
  }
}

/** Stops waiting for work that cannot itself be aborted. */
export function abortable(promise, signal) {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort);
  });
}
