import type { Clock } from '../../../common/clock.js';
import { Fifo } from '../../../common/fifo.js';
import type { StompRateLimitOptions } from '../../options.js';

/**
 * Lets at most `max` runs start in any span of `per`. A run first reserves its place, and that place is only timed
 * when the run really starts. So runs that are held up on their way cannot start in a bunch.
 */
export class SlidingWindow<Run> {
  private readonly reserved = new Set<Run>();
  private readonly startTimes = new Fifo<number>();
  /** Runs that have only just started, and have no start time yet. */
  private untimed = 0;

  /** `onTimed` is called when `opensIn` may have become known. */
  constructor(
    private readonly limit: StompRateLimitOptions,
    private readonly clock: Clock,
    private readonly onTimed: () => void,
  ) {}

  /** Milliseconds until the oldest start leaves the window. */
  get opensIn(): number {
    return (this.startTimes.peek() ?? Infinity) + this.limit.per - this.clock.now();
  }

  /** Takes a place for `run`, if there is one. */
  tryReserve(run: Run): boolean {
    while (this.opensIn <= 0) this.startTimes.shift();
    if (this.reserved.size + this.untimed + this.startTimes.length >= this.limit.max) return false;
    this.reserved.add(run);
    return true;
  }

  start(run: Run): void {
    if (!this.reserved.delete(run) || this.untimed++ > 0) return;
    // Nest reaches the handler a few promises later. A tick that a microtask asks for comes after all of those.
    queueMicrotask(() => process.nextTick(() => this.timeStarts()));
  }

  /** Frees the place of a run that has not started. */
  cancel(run: Run): void {
    this.reserved.delete(run);
  }

  private timeStarts(): void {
    const now = this.clock.now();
    for (; this.untimed > 0; this.untimed--) this.startTimes.push(now);
    this.onTimed();
  }
}
