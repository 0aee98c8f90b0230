import { jitteredDelay, nominalDelay } from '../../../common/backoff.js';
import { StompError } from '../../../protocol/error.js';
import { temporaryFailure } from '../../context/failure.js';
import { retryAfterOf } from '../../context/retry-after.exception.js';
import type { StompContext } from '../../context/stomp.context.js';
import { reasonOf } from '../../reason.js';
import type { Reporter } from '../../reporter.js';
import type { Delivery } from '../delivery.js';
import type { SubscriptionStatus } from '../subscription-status.js';
import { readOnlyContext } from '../user-functions.js';

/** The deadline of a call. It grows, because a slow limiter may have good reason to take long. */
const DEADLINE = { delay: 10_000, maxDelay: 600_000, multiplier: 2 };
const BACKOFF = { delay: 250, maxDelay: 10_000, multiplier: 2 };

/** One message's wait for permission to run, which may take several calls. */
interface Wait {
  isGranted: boolean;
  failures: number;
  timeouts: number;
}

/**
 * Asks the user's `rateLimit` function whether a run may start. A call that throws or hangs is made again, and the
 * message waits meanwhile: to run it anyway could flood the partner, and it has done nothing wrong.
 */
export class LimiterFunction {
  private readonly waiting = new Set<Delivery>();
  private isFailing = false;

  constructor(
    private readonly limiter: (context: StompContext) => unknown,
    private readonly label: string,
    private readonly reporter: Pick<Reporter, 'failure'>,
    private readonly status: SubscriptionStatus,
  ) {}

  /** Resolves to true when the run may start, and to false as soon as `isOver` says so after a wake-up. */
  async acquire(delivery: Delivery, isOver: () => boolean): Promise<boolean> {
    const wait: Wait = { isGranted: false, failures: 0, timeouts: 0 };
    this.waiting.add(delivery);
    while (!wait.isGranted && !isOver()) {
      const thrown = await this.call(delivery, wait);
      if (!thrown || isOver()) continue;
      const retryAfter = retryAfterOf(temporaryFailure(thrown.error));
      if (!retryAfter) this.report(thrown.error);
      await delivery.sleep(retryAfter?.ms ?? jitteredDelay(BACKOFF, wait.failures++));
    }
    this.waiting.delete(delivery);
    if (wait.isGranted || this.waiting.size === 0) this.recover();
    return wait.isGranted;
  }

  /** Ends every wait, for a shutdown. */
  wakeAll(): void {
    for (const delivery of this.waiting) delivery.resume();
  }

  /** Resolves when the call has ended, with its error if it has one, or when the delivery is woken. */
  private async call(delivery: Delivery, wait: Wait): Promise<{ error: unknown } | undefined> {
    const abandoned = new AbortController();
    let thrown: { error: unknown } | undefined;
    const fail = (error: unknown): void => {
      if (abandoned.signal.aborted) return;
      thrown = { error };
      delivery.resume();
    };
    // A call that was given up still counts if it succeeds, or the permission that it has used would be wasted.
    const grant = (): void => {
      if (!this.waiting.has(delivery) || wait.isGranted) return;
      wait.isGranted = true;
      delivery.resume();
    };
    const deadline = nominalDelay(DEADLINE, wait.timeouts);
    const timer = setTimeout(() => {
      wait.timeouts++;
      fail(new StompError('STOMP_TIMEOUT', `It did not finish within ${deadline} ms.`));
    }, deadline);

    const context = readOnlyContext(delivery, delivery.handlers[0]!.pattern, abandoned.signal);
    const woken = new Promise<void>((resolve) => delivery.suspend(resolve));
    delivery.clock.noteRealWait?.(woken, `the rateLimit function of ${this.label} is running`);
    new Promise((resolve) => resolve(this.limiter(context))).then(grant, fail);
    await woken;
    clearTimeout(timer);
    abandoned.abort();
    return thrown;
  }

  /** Logs only the first failure of a series, since every waiting message has the same. */
  private report(error: unknown): void {
    if (this.isFailing) return;
    this.isFailing = true;
    const problem = `The rateLimit function of ${this.label} failed, so messages wait while it is tried again`;
    this.reporter.failure(problem, error);
    this.status.set(this, { state: 'paused', reason: `${problem}: ${reasonOf(error)}` });
  }

  private recover(): void {
    this.isFailing = false;
    this.status.clear(this);
  }
}
