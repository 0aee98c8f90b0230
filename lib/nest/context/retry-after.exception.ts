import { RpcException } from '@nestjs/microservices';
import { errorReply, type Failure } from './failure.js';

/** On the error too, which is all that Nest's filter passes on. JSON leaves a symbol out. */
const RETRY_AFTER = Symbol.for('nestjs-stomp-transport.retryAfter');
/** The wait when the handler gave none that can be used, as for a 429 without a `Retry-After` header. */
const DEFAULT_WAIT_MS = 1000;
/** A longer wait is more likely a point in time that was taken for a duration. */
const MAX_WAIT_MS = 3_600_000;

/** @internal The pause that a handler has asked for. */
export interface RetryAfter {
  readonly ms: number;
  /** Set if `ms` is not what the handler gave: a sentence that says why. */
  readonly correction?: string;
}

/**
 * Says that a partner wants to be left alone for a while. The whole handler pauses, and then this event runs
 * again. That uses no attempt. The caller of a request gets an error with the wait in `retryAfter`.
 */
export class StompRetryAfterException extends RpcException {
  /** The wait in milliseconds: what was given, but at most one hour, and one second if that was negative or no number. */
  readonly retryAfter: number;

  /** `ms` is the wait in milliseconds. */
  constructor(ms: number, options?: ErrorOptions) {
    const wait = waitOf(ms);
    super(mark({ ...errorReply(`Try again in ${wait.ms} ms.`), retryAfter: wait.ms }, wait));
    mark(this, wait);
    this.retryAfter = wait.ms;
    if (options?.cause !== undefined) this.cause = options.cause;
  }
}

/** @internal Undefined for any other failure, and where an ack policy has chosen not to retry. */
export function retryAfterOf({ error, action }: Failure): RetryAfter | undefined {
  return action === 'retry' ? (Object(error) as { [RETRY_AFTER]?: RetryAfter })[RETRY_AFTER] : undefined;
}

function waitOf(given: unknown): RetryAfter {
  const isNumeric = typeof given === 'number' || (typeof given === 'string' && given.trim() !== '');
  const ms = isNumeric ? Number(given) : NaN;
  if (ms > MAX_WAIT_MS) return { ms: MAX_WAIT_MS, correction: `${ms} ms was cut to one hour.` };
  if (ms >= 0) return { ms: Math.ceil(ms) };
  const problem = ms < 0 ? 'negative' : 'not a number';
  return { ms: DEFAULT_WAIT_MS, correction: `It was ${problem}, so ${DEFAULT_WAIT_MS} ms applies.` };
}

function mark<Target extends object>(target: Target, wait: RetryAfter): Target {
  return Object.defineProperty(target, RETRY_AFTER, { value: wait });
}
