import { InFlightSet } from './in-flight.js';

/**
 * Items that each have the same time to finish. They expire in the order they were added, so one timer
 * serves them all, and an item that finishes in time never touches it.
 */
export class Deadlines<Item extends { deadline: number }> {
  private readonly items = new InFlightSet<Item>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly duration: number,
    private readonly onExpired: (item: Item) => void,
  ) {}

  get size(): number {
    return this.items.size;
  }

  /** A copy, oldest first. */
  list(): Item[] {
    return [...this.items];
  }

  add(item: Item): void {
    item.deadline = performance.now() + this.duration;
    this.items.add(item);
    this.timer ??= this.wakeIn(this.duration);
  }

  /** Tells whether the item was still waiting. */
  delete(item: Item): boolean {
    return this.items.delete(item);
  }

  private wakeIn(ms: number): NodeJS.Timeout {
    // After a blocked event loop, the answers that have arrived meanwhile are read first.
    return setTimeout(() => setImmediate(() => this.expire()), ms).unref();
  }

  private expire(): void {
    const now = performance.now();
    for (const item of this.items) {
      if (item.deadline > now) {
        this.timer = this.wakeIn(Math.ceil(item.deadline - now));
        return;
      }
      this.onExpired(item);
      this.items.delete(item);
    }
    this.timer = undefined;
  }
}
