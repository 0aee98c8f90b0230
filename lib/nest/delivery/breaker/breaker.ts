import type { Clock } from '../../../common/clock.js';
import { attemptOf, messageIdOf } from '../../../engine/internal.js';
import { quote, StompError } from '../../../protocol/error.js';
import { ATTEMPT } from '../../../protocol/transport-headers.js';
import { temporaryFailure, type Failure } from '../../context/failure.js';
import { retryAfterOf } from '../../context/retry-after.exception.js';
import type { StompBreakerOptions } from '../../options.js';
import { reasonOf } from '../../reason.js';
import type { Reporter } from '../../reporter.js';
import type { CopySender } from '../copy-sender.js';
import type { Delivery } from '../delivery.js';
import { labelOf, type SubscriptionConfig } from '../subscription-config.js';
import { MessageMemory } from '../message-key.js';
import { finishWith, outcomeOf, type Next, type Step } from '../step.js';
import { Circuit } from './circuit.js';
import { ProbeQueue } from './probe-queue.js';

/** Several, so that a good message is found soon even among many bad ones. */
const PROBES_AT_ONCE = 5;
/** A batch handler's probes run one after another, each as a call of its own. */
const BATCH_PROBES_AT_ONCE = 2;
const POLL_INTERVAL_MS = 50;
/** An event's failures cost no attempt in this many outages. If it fails in more, the fault is its own. */
const MAX_FREE_OUTAGES = 3;
/** What a message gets in place of an attempt while the breaker is open. */
const BREAKER_OPEN = temporaryFailure(new StompError('STOMP_HANDLER_FAILED', 'The breaker is open.'));

export interface BreakerServices {
  readonly copies: Pick<CopySender, 'moveToBackIfAllowed' | 'timeUntilOverdue' | 'handBack'>;
  readonly clock: Clock;
  readonly logger: Reporter['logger'];
  readonly draining: AbortSignal;
  /** The subscription's unsettled messages in this process. */
  readonly deliveries: Iterable<Delivery>;
  readonly onChange: (isOpen: boolean) => void;
}

/** What the breaker remembers of a message that has failed or has been held. */
interface History {
  /** The circuit's number for its latest failed run. */
  failedRun?: number;
  /** It has had its one free retry, because the breaker closed during its last run. */
  hadFreeRetry?: boolean;
}

/** Stops a handler's events during an outage, and lets them go on when a probe succeeds. */
export class Breaker {
  private readonly circuit: Circuit<Delivery>;
  private readonly probeQueue: ProbeQueue;
  private readonly histories = new WeakMap<Delivery, History>();
  /** For each event that has failed in an outage, the numbers of those outages. Copies and redeliveries share them. */
  private readonly outagesOf = new MessageMemory<Set<number>>();
  /** The number of the current or the latest outage. */
  private outage = 0;
  /** For a batch handler: the circuit's number for each message's latest call. */
  private batchCalls: WeakMap<Delivery, number> | undefined;
  private running = 0;
  private lastError: unknown;
  private openedAt = 0;
  private giveUpAt = 0;

  constructor(
    private readonly config: SubscriptionConfig,
    private readonly options: Required<StompBreakerOptions>,
    private readonly services: BreakerServices,
  ) {
    this.circuit = new Circuit<Delivery>(
      options.failures,
      { onOpen: (evidence) => this.onOpen(evidence), onClose: () => this.onClose() },
      (delivery) => messageIdOf(delivery.message) ?? delivery,
    );
    this.probeQueue = new ProbeQueue(
      config.batch ? BATCH_PROBES_AT_ONCE : PROBES_AT_ONCE,
      options,
      services.clock,
      () => this.wakeOverdue(),
    );
    services.draining.addEventListener('abort', () => {
      if (this.circuit.isOpen) services.onChange(false);
      this.probeQueue.stop();
    });
  }

  get isOpen(): boolean {
    return this.circuit.isOpen && !this.services.draining.aborted;
  }

  /** True if the breaker is open, and this message is no probe. */
  turnsBack(delivery: Delivery): boolean {
    return this.isOpen && !this.probeQueue.probes.has(delivery);
  }

  /** A batch's messages enter long before their call, and only the order of the calls tells of an outage. */
  noteCallStart(deliveries: readonly Delivery[]): void {
    const run = this.circuit.startRun();
    for (const delivery of deliveries) (this.batchCalls ??= new WeakMap()).set(delivery, run);
  }

  /** The step outside the slots: it keeps a message, without a slot, for as long as the breaker is open. */
  readonly wait: Step = (next) => (delivery, done) =>
    next(delivery, (failure) => {
      if (failure && !delivery.reply) return finishWith(this.holdWhileOpen(delivery, failure, next), done);
      this.probeQueue.endProbe(delivery);
      done(failure);
    });

  /** The step inside the slots: it starts nothing but probes while the breaker is open, and counts outcomes. */
  readonly watch: Step = (next) => (delivery, done) => {
    if (delivery.reply) return next(delivery, done);
    if (this.turnsBack(delivery)) return done(BREAKER_OPEN);
    const entered = this.circuit.startRun();
    this.running++;
    next(delivery, (failure) => {
      this.running--;
      const run = Math.max(entered, this.batchCalls?.get(delivery) ?? 0);
      if (failure && mayBeOutage(failure) && !delivery.isSettled) {
        this.lastError = failure.error;
        this.historyOf(delivery).failedRun = run;
        this.noteFailure(delivery);
      } else if (!failure && delivery.hasRun && delivery.state === 'acknowledged') {
        this.circuit.noteSuccess(delivery, run);
      }
      done(failure);
    });
  };

  /** Resolves to a failure only if it counts as an attempt. */
  private async holdWhileOpen(delivery: Delivery, first: Failure, next: Next): Promise<Failure | undefined> {
    const { copies } = this.services;
    const history = this.historyOf(delivery);
    for (let failure: Failure | undefined = first; failure; failure = await outcomeOf(next, delivery)) {
      const wasProbe = this.probeQueue.endProbe(delivery);
      if (failure !== BREAKER_OPEN) {
        if (!mayBeOutage(failure) || delivery.isSettled) return failure;
        const isLast = delivery.attempt >= this.config.retry.attempts;
        if (isLast) await this.awaitLaterSuccess(delivery);
        if (!this.failedInOutage(delivery) || !this.grantFreeRun(delivery, isLast)) {
          if (isLast) this.outagesOf.forget(delivery.message);
          return failure;
        }
        if (!this.isOpen) history.hadFreeRetry = true;
        else if (wasProbe && !this.probeQueue.hasUntried) {
          // Every message in hand may be bad. Moving one to the back brings another in.
          const isMoved = await copies.moveToBackIfAllowed(delivery);
          if (!isMoved && this.givesUp(delivery)) return { ...failure, action: 'dead-letter' };
        }
      }
      // In a batch, a message can fail behind an earlier one of its key. As a probe, it would never get its turn.
      if (delivery.order === 'queued' && !delivery.isSettled) continue;
      if (this.isOpen && !delivery.isSettled) await this.probeQueue.wait(delivery);
      if (this.isOpen && !delivery.isSettled && copies.timeUntilOverdue(delivery) === 0)
        await copies.handBack(delivery, `The open breaker of ${labelOf(this.config)}`);
      delivery.releaseIfDraining();
      if (delivery.isSettled) break;
    }
    this.probeQueue.endProbe(delivery);
    return undefined;
  }

  private failedInOutage(delivery: Delivery): boolean {
    if (this.isOpen) return true;
    const { hadFreeRetry, failedRun } = this.historyOf(delivery);
    return !hadFreeRetry && this.circuit.hasClosedSince(failedRun!);
  }

  /**
   * Returns false once the event has failed in too many outages, so that a bad one cannot run for ever. One more
   * outage is kept for the last attempt, which then runs again right after a success.
   */
  private grantFreeRun({ message }: Delivery, isLastAttempt = false): boolean {
    const outages = this.outagesOf.get(message) ?? new Set();
    if (outages.size < MAX_FREE_OUTAGES + Number(isLastAttempt))
      this.outagesOf.set(message, outages.add(this.outage));
    return outages.has(this.outage);
  }

  /**
   * An event's last failure may be the start of an outage. Only the success of a run that starts after it shows that
   * it is not, so this waits for one. If none comes and the event keeps others waiting, the breaker opens.
   */
  private async awaitLaterSuccess(delivery: Delivery): Promise<void> {
    const { circuit } = this;
    const { clock } = this.services;
    const lastRun = circuit.latestRun;
    let quietSince = clock.now();
    while (!this.failedInOutage(delivery) && !circuit.hasSucceededAfter(lastRun)) {
      if (delivery.isDraining || delivery.isSettled) return;
      // Until the broker can send more, a queue with a backlog looks like a quiet one.
      if (delivery.message.source.isMakingRoom) quietSince = clock.now();
      if (clock.now() - quietSince >= this.maxWaitForSuccess(delivery)) {
        if (this.mayBeInOutage(delivery) && this.blocksOthers(delivery)) circuit.open();
        break;
      }
      await delivery.sleep(POLL_INTERVAL_MS);
      this.noteFailure(delivery);
    }
    if (!this.failedInOutage(delivery)) circuit.forget(delivery);
  }

  /** On a quiet queue, the failures that open the breaker come slowly. So another event's failure extends the wait. */
  private maxWaitForSuccess(delivery: Delivery): number {
    const { delay, maxDelay, giveUpAfter } = this.options;
    if (this.running > 0) return giveUpAfter;
    const others = this.circuit.evidenceCount - Number(this.circuit.isEvidence(delivery));
    return others > 0 ? Math.max(2 * delay, maxDelay) : 2 * delay;
  }

  /** The events behind an ordered one cannot run and fail too, so it gets the benefit of the doubt once. */
  private mayBeInOutage({ isOrdered, message }: Delivery): boolean {
    return this.circuit.evidenceCount > 0 || (isOrdered && !this.outagesOf.get(message));
  }

  /** True if messages that might succeed cannot run while this one is unsettled. */
  private blocksOthers({ isOrdered, message }: Delivery): boolean {
    if (message.source.room === 0) return true;
    return isOrdered && [...this.services.deliveries].some(({ order }) => order === 'queued');
  }

  /** For a message that cannot be moved. If it is bad and blocks the others, the breaker would never close. */
  private givesUp(delivery: Delivery): boolean {
    const now = this.services.clock.now();
    if (!this.isOpen || now < this.giveUpAt || !this.blocksOthers(delivery)) return false;
    this.giveUpAt = now + this.options.giveUpAfter;
    return true;
  }

  private noteFailure(delivery: Delivery): void {
    const { failedRun } = this.historyOf(delivery);
    this.circuit.noteFailure(delivery, failedRun!, ATTEMPT in delivery.message.headers);
  }

  private historyOf(delivery: Delivery): History {
    if (!this.histories.has(delivery)) this.histories.set(delivery, {});
    return this.histories.get(delivery)!;
  }

  private wakeOverdue(): void {
    for (const delivery of this.probeQueue.waiting)
      if (this.services.copies.timeUntilOverdue(delivery) === 0) this.probeQueue.wake(delivery);
  }

  private onOpen(evidence: ReadonlySet<Delivery>): void {
    if (!this.isOpen) return;
    this.outage++;
    // These failed in the outage before it was known to be one.
    for (const delivery of evidence)
      if (delivery.state === 'waiting' && this.grantFreeRun(delivery))
        delivery.attempt = attemptOf(delivery.message);
    this.openedAt = this.services.clock.now();
    this.giveUpAt = this.openedAt + this.options.giveUpAfter;
    this.probeQueue.start();
    this.services.logger.warn(
      `The breaker of ${labelOf(this.config)} has opened, and its events wait until a probe succeeds. ` +
        `The last failure: ${quote(reasonOf(this.lastError))}`,
    );
    this.services.onChange(true);
  }

  private onClose(): void {
    if (this.services.draining.aborted) return;
    const duration = Math.round(this.services.clock.now() - this.openedAt);
    this.services.logger.log(`The breaker of ${labelOf(this.config)} has closed after ${duration} ms.`);
    this.services.onChange(false);
    for (const delivery of [...this.probeQueue.waiting, ...this.probeQueue.probes])
      this.circuit.noteOvertaken(delivery);
    this.probeQueue.stop();
  }
}

/** A permanent failure is the event's own, and a partner that asks for a pause is up. */
function mayBeOutage(failure: Failure): boolean {
  return failure.action === 'retry' && !retryAfterOf(failure);
}
