import type { Counter } from '../telemetry/instruments.js';

/** Why a subscription is not making progress. `paused` ends by itself, and `down` needs an operator. */
export interface Obstacle {
  readonly state: 'paused' | 'down';
  /** A whole sentence, for health. */
  readonly reason: string;
}

/** What the steps of one subscription report about it. Health, `stats()` and the metrics read it. */
export class SubscriptionStatus {
  private readonly obstacles = new Map<unknown, Obstacle>();
  private readonly counts = new Map<Counter, number>();

  constructor(private readonly onCount: (counter: Counter, amount: number) => void) {}

  /** The most serious obstacle, if there is any. */
  get obstacle(): Obstacle | undefined {
    const all = [...this.obstacles.values()];
    return all.find(({ state }) => state === 'down') ?? all[0];
  }

  /** Reports an obstacle until `clear(source)`. Each source, such as a step, has at most one. */
  set(source: unknown, obstacle: Obstacle): void {
    this.obstacles.set(source, obstacle);
  }

  clear(source: unknown): void {
    this.obstacles.delete(source);
  }

  count(counter: Counter, amount = 1): void {
    this.counts.set(counter, this.countOf(counter) + amount);
    this.onCount(counter, amount);
  }

  countOf(counter: Counter): number {
    return this.counts.get(counter) ?? 0;
  }
}
