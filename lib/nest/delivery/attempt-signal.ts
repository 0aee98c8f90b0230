import { MAX_DURATION } from '../../protocol/negotiation.js';
import { StompError } from '../../protocol/error.js';

/** Whoever waits for the result of an attempt. */
interface Caller {
  /** Milliseconds until the caller gives up, or `Infinity` if that is not known. */
  readonly timeLeft: number;
}

/** The `AbortSignal` of one attempt. */
export class AttemptSignal {
  private readonly controller = new AbortController();
  private timer: NodeJS.Timeout | undefined;

  get(caller: Caller | undefined): AbortSignal {
    if (caller && !this.timer) this.abortWhenGone(caller);
    return this.controller.signal;
  }

  abort(reason: StompError): void {
    this.controller.abort(reason);
  }

  stopTimer(): void {
    clearTimeout(this.timer);
  }

  /** Each value of a streamed reply renews the caller's time-out, so the timer may have to be set again. */
  private abortWhenGone(caller: Caller): void {
    const { timeLeft } = caller;
    if (timeLeft <= 0)
      this.abort(new StompError('STOMP_TIMEOUT', 'The caller has given up on this request.'));
    else if (timeLeft <= MAX_DURATION)
      this.timer = setTimeout(() => this.abortWhenGone(caller), timeLeft).unref();
  }
}
