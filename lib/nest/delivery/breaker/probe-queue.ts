import { nominalDelay } from '../../../common/backoff.js';
import type { Clock, Timer } from '../../../common/clock.js';
import type { Delivery } from '../delivery.js';

/** Keeps the messages that wait for an open breaker, and sends a few ahead as probes, with back-off. */
export class ProbeQueue {
  /** Longest waiting first. */
  readonly waiting = new Set<Delivery>();
  readonly probes = new Set<Delivery>();
  private timer: Timer | undefined;

  constructor(
    private readonly probesAtOnce: number,
    private readonly backoff: { readonly delay: number; readonly maxDelay: number },
    private readonly clock: Clock,
    private readonly beforeRound: () => void,
  ) {}

  /** True if a message is waiting that has never run. It says more about the handler than one that has failed. */
  get hasUntried(): boolean {
    return [...this.waiting].some(({ hasRun }) => !hasRun);
  }

  /** Returns true if it was a probe. */
  endProbe(delivery: Delivery): boolean {
    return this.probes.size > 0 && this.probes.delete(delivery);
  }

  /** Resolves when the delivery is a probe, the breaker has closed, or the delivery has been released. */
  async wait(delivery: Delivery): Promise<void> {
    this.waiting.add(delivery);
    await new Promise<void>((resolve) => delivery.suspend(resolve));
    this.waiting.delete(delivery);
  }

  start(round = 0): void {
    const delay = nominalDelay({ ...this.backoff, multiplier: 2 }, round);
    this.timer = this.clock.setTimer(delay, () => this.probe(round)).unref();
  }

  /** Lets all waiting messages go on. */
  stop(): void {
    this.timer?.cancel();
    this.probes.clear();
    for (const delivery of this.waiting) this.wake(delivery);
  }

  wake(delivery: Delivery): void {
    if (this.waiting.delete(delivery)) delivery.resume();
  }

  private probe(round: number): void {
    this.start(round + 1);
    this.beforeRound();
    for (const delivery of this.choose(this.probesAtOnce - this.probes.size)) {
      this.probes.add(delivery);
      this.wake(delivery);
    }
  }

  /** Untried messages first, spread over those that wait, because bad messages tend to come in runs. */
  private choose(count: number): Delivery[] {
    const untried = [...this.waiting].filter(({ hasRun }) => !hasRun);
    if (untried.length <= count) return [...new Set([...untried, ...this.waiting])].slice(0, count);
    return Array.from(
      { length: count },
      (_, index) => untried[Math.ceil(((index + 1) * untried.length) / count) - 1]!,
    );
  }
}
