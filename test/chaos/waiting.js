import { setTimeout as sleep } from 'node:timers/promises';

const POLL_INTERVAL = 5;
/** Well over the longest that the defaults allow: 30 s to notice a silence, and 30 s between reconnects. */
const TIMEOUT = 120_000;
const MAX_STALL = 60_000;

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

/** As `until`, for as long as it takes. It fails only when no handler has succeeded for a long time. */
export function untilWhileProgressing(what, condition, { ledger, signal }) {
  const startedAt = performance.now();
  const holds = () => {
    if (performance.now() - Math.max(ledger.lastProgressAt, startedAt) < MAX_STALL) return condition();
    throw new Error(`Nothing was handled for ${MAX_STALL / 1000} s, while waiting for ${what}.`);
  };
  return until(what, holds, signal, Infinity);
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
