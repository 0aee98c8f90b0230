import type { Clock, Timer } from '../common/clock.js';

/** A timer that has yet to fire. */
export interface PendingTimer {
  readonly dueAt: number;
  readonly subject: object | undefined;
  readonly callback: () => void;
}

/** A clock that stands still until the test kit moves it. */
export class ManualClock implements Clock {
  readonly isManual = true;
  private time = 0;
  /** Earliest first. Timers of the same time keep the order in which they were set. */
  private readonly timers: PendingTimer[] = [];
  private readonly realWaits = new Map<Promise<unknown>, string>();

  get pending(): readonly PendingTimer[] {
    return this.timers;
  }

  /** What messages are waiting for that moving this clock would not end. */
  get awaitedInRealTime(): string[] {
    return [...new Set(this.realWaits.values())];
  }

  now(): number {
    return this.time;
  }

  setTimer(ms: number, callback: () => void, subject?: object): Timer {
    const { timers } = this;
    const timer = { dueAt: this.time + ms, subject, callback };
    timers.splice(timers.findLastIndex(({ dueAt }) => dueAt <= timer.dueAt) + 1, 0, timer);
    return {
      cancel() {
        const index = timers.indexOf(timer);
        if (index !== -1) timers.splice(index, 1);
      },
      unref() {
        return this;
      },
    };
  }

  noteRealWait(wait: Promise<void>, description: string): void {
    this.realWaits.set(wait, description);
    void wait.then(() => this.realWaits.delete(wait));
  }

  /** Moves on to the next timer, but no further than `limit`. It fires nothing. */
  moveTowards(limit: number): void {
    this.time = Math.max(this.time, Math.min(this.timers[0]?.dueAt ?? Infinity, limit));
  }

  /** Fires the timers that are due, and tells whether there were any. */
  fireDueTimers(): boolean {
    const due = this.timers.filter(({ dueAt }) => dueAt <= this.time);
    for (const timer of due) {
      // An earlier callback may have cancelled it.
      if (this.timers[0] !== timer) continue;
      this.timers.shift();
      timer.callback();
    }
    return due.length > 0;
  }
}
