import { isPending } from '../../common/sequence.js';
import { ReadOnlyControl } from '../context/handler-control.js';
import { StompContext } from '../context/stomp.context.js';
import type { Delivery } from './delivery.js';

/** The context for a user's function that sees a message before its handler does. */
export function readOnlyContext(
  { message, attempt }: Delivery,
  pattern: string,
  signal?: AbortSignal,
): StompContext {
  return new StompContext([message, pattern], new ReadOnlyControl(attempt, signal));
}

/** Checks the result of a user's function that must not be `async`. */
export function refusePromise<Result>(result: Result, expected: string): Result {
  if (!isPending(result)) return result;
  // An unhandled rejection would end the process.
  result.catch(() => undefined);
  throw new TypeError(`It must return ${expected}, not a promise.`);
}
