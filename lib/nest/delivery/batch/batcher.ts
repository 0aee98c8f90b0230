import type { AsyncResource } from 'node:async_hooks';
import type { Clock, Timer } from '../../../common/clock.js';
import { Deadlines } from '../../../common/deadlines.js';
import type { BatchMethod } from '../../context/handler-control.js';
import type { Telemetry } from '../../telemetry/telemetry.js';
import type { Breaker } from '../breaker/breaker.js';
import { Delivery } from '../delivery.js';
import type { HandlerCall } from '../handler-call.js';
import type { BatchConfig, SubscriptionConfig } from '../subscription-config.js';
import type { Done, Next, Step } from '../step.js';
import { timeoutError } from '../steps/timeout.js';
import { BatchCaller } from './batch-caller.js';
import { BatchRun, park, type BatchRunParts } from './batch-run.js';
import { bySequence, type Arrival, type Member } from './member.js';
import { Members } from './members.js';
import { OpenBatch } from './open-batch.js';

/** The key of the open batch whose messages are not suspected of anything. */
const NO_LIMIT = Infinity;

export interface BatcherServices {
  readonly origin: AsyncResource;
  readonly throttle: BatchRunParts['throttle'];
  readonly clock: Clock;
  readonly telemetry: Pick<Telemetry, 'processBatch'>;
  readonly breaker: Breaker | undefined;
  readonly draining: AbortSignal;
  /** False while the subscription starts no messages, as when it is paused. */
  readonly mayStart: () => boolean;
}

/**
 * Collects a subscription's messages into batches. Each message takes a seat in a batch, passes by itself through
 * the rest of the pipeline and through Nest, and joins the others just before the method. So every policy, guard
 * and interceptor sees one message and that message's own outcome.
 */
export class Batcher {
  readonly members = new Members(() => this.dispatchSoon());
  /** The messages that wait for a seat. */
  private readonly waiting = new Set<Member>();
  /** At most one for each `Member.limit`. */
  private readonly open = new Map<number, OpenBatch>();
  private readonly deadlines: Deadlines<Member> | undefined;
  private readonly runParts: BatchRunParts;
  private running = 0;
  private isDispatchPlanned = false;

  constructor(
    private readonly config: Pick<SubscriptionConfig, 'concurrency' | 'timeout' | 'maxHold'>,
    private readonly options: BatchConfig,
    private readonly services: BatcherServices,
  ) {
    const { timeout } = config;
    const { breaker, throttle, telemetry } = services;
    const caller = new BatchCaller(timeout, telemetry, services.origin);
    const expire = ({ delivery }: Member): void =>
      delivery.enter(() => delivery.running?.cancel(timeoutError(timeout!)));
    this.deadlines = timeout === undefined ? undefined : new Deadlines(timeout, expire);
    this.runParts = {
      caller,
      breaker,
      throttle,
      ticketFor: (oldest) => this.ticketFor(oldest),
      onReturn: (member) => this.deadlines?.add(member),
    };
  }

  /** The step that waits for a seat. It takes the place of `concurrency`. */
  readonly seat: Step = (next) => (delivery, done) => this.waitForSeat(this.members.of(delivery), next, done);

  /** The step that applies `timeout` to a message's time in Nest. Its wait for the others does not count. */
  readonly timeout: Step = (next) => (delivery, done) => {
    this.deadlines?.add(this.members.of(delivery));
    next(delivery, done);
  };

  /** Called in place of the method. It settles as a call for this message alone would. */
  join(delivery: Delivery, call: HandlerCall, method: BatchMethod, args: unknown[]): Promise<unknown> {
    const member = this.members.of(delivery);
    this.deadlines?.delete(member);
    return new Promise((resolve, reject) => {
      // A straggler has lost its seat, and so has a message that an interceptor runs a second time.
      const batch = this.batchOf(member) ?? this.openBatchFor(member);
      const arrival = { member, call, method, args, resolve, reject };
      batch.arrive(member, arrival);
      park(arrival);
      this.dispatchSoon();
    });
  }

  /** Call it when `mayStart` may have changed, and at shutdown. The messages of one turn are dispatched together. */
  dispatchSoon(): void {
    if (this.isDispatchPlanned) return;
    this.isDispatchPlanned = true;
    // Not in the asynchronous context of whichever message happens to ask first.
    this.services.origin.runInAsyncScope(() => setImmediate(() => this.dispatch()));
  }

  private waitForSeat(member: Member, next: Next, done: Done): void {
    const { delivery } = member;
    const { hasRun } = delivery;
    delivery.releaseIfDraining();
    if (delivery.isSettled) return done();
    const leave: Done = (failure) => {
      this.vacate(member);
      if (member.previous) delivery.order = 'queued';
      if (failure || delivery.isSettled) return done(failure);
      // It has been withdrawn from its batch, which is no attempt.
      delivery.hasRun = hasRun;
      this.waitForSeat(member, next, done);
    };
    const othersWait = this.waiting.size > 0;
    this.waiting.add(member);
    delivery.suspend(() => {
      this.waiting.delete(member);
      if (delivery.isSettled) leave();
      else next(delivery, leave);
    });
    if (othersWait) this.dispatchSoon();
    else this.offerSeat(member);
  }

  private offerSeat(member: Member): void {
    const { previous, delivery } = member;
    const batch = this.open.get(this.limitOf(member));
    // It may share a batch with the message before it, but must not pass that message.
    const isBlocked = previous !== undefined && (!batch || this.batchOf(previous) !== batch);
    if (isBlocked || batch?.isFull || !this.services.mayStart()) return;
    (batch ?? this.openBatchFor(member)).seat(member);
    delivery.order &&= 'first';
    delivery.resume();
  }

  private vacate(member: Member): void {
    const batch = this.batchOf(member);
    member.isHandled &&= member.delivery.isSettled;
    this.deadlines?.delete(member);
    if (!batch) return;
    batch.leave(member);
    if (batch.isEmpty) this.close(batch);
    this.dispatchSoon();
  }

  private batchOf({ seatedIn }: Member): OpenBatch | undefined {
    return seatedIn === undefined ? undefined : this.open.get(seatedIn);
  }

  /** A probe of the breaker runs alone, so that one bad message cannot fail the others. */
  private limitOf(member: Member): number {
    return this.services.breaker?.isOpen ? 1 : (member.limit ?? NO_LIMIT);
  }

  private openBatchFor(member: Member): OpenBatch {
    const limit = this.limitOf(member);
    let batch = this.open.get(limit);
    if (batch) return batch;
    const { size, wait } = this.options;
    // Some brokers end a session that holds a message for too long.
    const ms = member.delivery.message.source.dialect.hasAckTimeout
      ? Math.min(wait, this.config.maxHold)
      : wait;
    const startWait = (onDue: () => void): Timer => this.services.clock.setTimer(ms, onDue);
    batch = new OpenBatch(limit, Math.min(limit, size), limit === NO_LIMIT ? startWait : undefined, () =>
      this.dispatchSoon(),
    );
    this.open.set(limit, batch);
    return batch;
  }

  private dispatch(): void {
    this.isDispatchPlanned = false;
    this.offerSeats();
    for (let batch; this.running < this.config.concurrency && (batch = this.nextToRun());) {
      this.start(batch);
      this.offerSeats();
    }
  }

  private offerSeats(): void {
    if (this.waiting.size === 0 || !this.services.mayStart()) return;
    for (const member of [...this.waiting].sort(bySequence))
      if (this.waiting.has(member)) this.offerSeat(member);
  }

  /** The smallest suspects go first, so that a message that hangs, or an outage, is found in few calls. */
  private nextToRun(): OpenBatch | undefined {
    const { mayStart, draining } = this.services;
    // No more messages will join during a pause or a shutdown, so a part batch does not wait for them.
    const isClosing = draining.aborted || !mayStart();
    for (const batch of [...this.open.values()].sort((a, b) => a.limit - b.limit)) {
      if (!batch.isComplete && !isClosing) continue;
      if (batch.hasStragglers) return void batch.waitForStragglers();
      if (batch.hasArrivals) return batch;
      // All its messages hang in a guard or a pipe, so their seats go to others.
      this.close(batch);
      this.dispatchSoon();
    }
    return undefined;
  }

  private start(batch: OpenBatch): void {
    const arrivals = this.close(batch);
    for (const arrival of arrivals.splice(batch.size))
      this.openBatchFor(arrival.member).arrive(arrival.member, arrival);
    this.running++;
    void new BatchRun(arrivals, this.runParts).run().then(() => {
      this.running--;
      this.dispatchSoon();
    });
  }

  private ticketFor({ message, handlers, receivedAt }: Delivery): Delivery {
    const ticket = new Delivery(message, this.services.draining, this.services.clock);
    // If a call has waited too long for its turn, `order` has all messages given back, and none of them copied.
    return Object.assign(ticket, { handlers, receivedAt, order: 'first' as const });
  }

  private close(batch: OpenBatch): Arrival[] {
    this.open.delete(batch.limit);
    return batch.close();
  }
}
