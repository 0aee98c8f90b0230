import type { Timer } from '../../../common/clock.js';
import { bySequence, type Arrival, type Member } from './member.js';

/** How long a batch that should run waits for its messages that are still in a guard or a pipe. */
const STRAGGLER_WAIT_MS = 1000;

/** A batch that is still collecting. A message takes a seat, passes through Nest, and then arrives. */
export class OpenBatch {
  private readonly seats = new Set<Member>();
  private readonly arrivals = new Map<Member, Arrival>();
  private isDue: boolean;
  private hasWaitedForStragglers = false;
  private readonly waitTimer: Timer | undefined;
  private stragglerTimer: NodeJS.Timeout | undefined;

  /** Without `startWait`, it runs as soon as its messages have arrived, however few they are. */
  constructor(
    readonly limit: number,
    readonly size: number,
    startWait: ((onDue: () => void) => Timer) | undefined,
    private readonly onChange: () => void,
  ) {
    this.isDue = !startWait;
    this.waitTimer = startWait?.(() => {
      this.isDue = true;
      onChange();
    });
  }

  get isEmpty(): boolean {
    return this.seats.size === 0;
  }

  get hasArrivals(): boolean {
    return this.arrivals.size > 0;
  }

  get isFull(): boolean {
    return this.seats.size >= this.size;
  }

  /** True if it waits for nothing but the arrival of the messages that have a seat. */
  get isComplete(): boolean {
    return this.isDue || this.isFull;
  }

  /** True if it should run, but some of its messages are on their way and are still worth waiting for. */
  get hasStragglers(): boolean {
    return this.arrivals.size < this.seats.size && !this.hasWaitedForStragglers;
  }

  waitForStragglers(): void {
    this.stragglerTimer ??= setTimeout(() => {
      this.hasWaitedForStragglers = true;
      this.onChange();
    }, STRAGGLER_WAIT_MS);
  }

  seat(member: Member): void {
    member.seatedIn = this.limit;
    this.seats.add(member);
  }

  arrive(member: Member, arrival: Arrival): void {
    this.seat(member);
    this.arrivals.set(member, arrival);
  }

  leave(member: Member): void {
    member.seatedIn = undefined;
    this.seats.delete(member);
    this.arrivals.delete(member);
  }

  /** Frees every seat, and returns the messages that have arrived, oldest first. */
  close(): Arrival[] {
    this.waitTimer?.cancel();
    clearTimeout(this.stragglerTimer);
    for (const member of this.seats) member.seatedIn = undefined;
    return [...this.arrivals.values()].sort((a, b) => bySequence(a.member, b.member));
  }
}
