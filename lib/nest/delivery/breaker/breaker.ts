import { ATTEMPT, attemptOf, messageIdOf } from '../../../engine/internal.js';
import { quote, StompError } from '../../../protocol/error.js';
import { temporaryFailure, type Failure } from '../../context/failure.js';
import type { StompBreakerOptions } from '../../options.js';
import { reasonOf } from '../../reason.js';
import type { Reporter } from '../../reporter.js';
import type { CopySender } from '../copy-sender.js';
import type { Delivery } from '../delivery.js';
import { labelOf, type HandlerConfig } from '../handler-config.js';
import { finishWith, outcomeOf, type Next, type Step } from '../step.js';
import { Circuit } from './circuit.js';
import { PartialOutage } from './partial-outage.js';
import { Prober } from './prober.js';

const VERDICT_POLL_INTERVAL = 50;
/** What a message gets in place of an attempt while the breaker is open. */
const BREAKER_OPEN = temporaryFailure(new StompError('STOMP_HANDLER_FAILED', 'The breaker is open.'));

export interface BreakerServices {
  readonly copies: Pick<CopySender, 'moveToBack'>;
  readonly logger: Reporter['logger'];
  readonly draining: AbortSignal;
  /** The subscription's unsettled messages in this process. */
  readonly deliveries: ReadonlySet<Delivery>;
  /** Reconnects, which gives every unacknowledged message back to the broker in order. */
  readonly endSession: (reason: string) => void;
  readonly onChange: (isOpen: boolean) => void;
}

/** What the breaker remembers of a message that has failed or has been held. */
interface History {
  /** The circuit's number for its latest failed run. */
  failedRun?: number;
  /** It has been held for `maxHold`. */
  isOverdue?: boolean;
  /** It has had its one free run, because the breaker closed during its last. */
  wasExcused?: boolean;
  /** It has waited for a verdict. */
  wasJudged?: boolean;
}

/** Stops a handler's events during an outage, and lets them go on when a probe succeeds. */
export class Breaker {
  private readonly circuit: Circuit<Delivery>;
  private readonly prober: Prober;
  private readonly partialOutage: PartialOutage;
  private readonly histories = new WeakMap<Delivery, History>();
  private running = 0;
  private lastError: unknown;
  private openedAt = 0;
  private giveUpAt = 0;

  constructor(
    private readonly config: HandlerConfig,
    private readonly options: Required<StompBreakerOptions>,
    private readonly services: BreakerServices,
  ) {
    this.circuit = new Circuit<Delivery>(
      options.failures,
      { onOpen: (evidence) => this.onOpen(evidence), onClose: () => this.onClose() },
      (delivery) => messageIdOf(delivery.message) ?? delivery,
    );
    this.prober = new Prober(options, () => this.wakeOverdue());
    this.partialOutage = new PartialOutage(options.maxDelay);
    services.draining.addEventListener('abort', () => {
      if (this.circuit.isOpen) services.onChange(false);
      this.prober.stop();
    });
  }

  get isOpen(): boolean {
    return this.circuit.isOpen && !this.services.draining.aborted;
  }

  /** The step outside the slots: it keeps a message, without a slot, for as long as the breaker is open. */
  readonly wait: Step = (next) => (delivery, done) =>
    next(delivery, (failure) => {
      if (failure && !delivery.reply) return finishWith(this.holdWhileOpen(delivery, failure, next), done);
      this.prober.endProbe(delivery);
      done(failure);
    });

  /** The step inside the slots: it starts nothing but probes while the breaker is open, and counts outcomes. */
  readonly watch: Step = (next) => (delivery, done) => {
    if (delivery.reply) return next(delivery, done);
    if (this.isOpen && !this.prober.probes.has(delivery)) return done(BREAKER_OPEN);
    const run = this.circuit.startRun();
    this.partialOutage.noteStart(run);
    this.running++;
    next(delivery, (failure) => {
      this.running--;
      if (failure?.action === 'retry' && !delivery.isSettled) {
        this.lastError = failure.error;
        this.historyOf(delivery).failedRun = run;
        this.noteFailure(delivery);
        this.partialOutage.noteFailure();
      } else if (!failure && delivery.hasRun && delivery.state === 'acknowledged') {
        this.circuit.noteSuccess(delivery, run);
        const hasFailedHere = this.histories.get(delivery)?.failedRun !== undefined;
        this.partialOutage.noteSuccess(delivery.attempt > 1 || hasFailedHere);
      }
      done(failure);
    });
  };

  /** Resolves to a failure only if it counts as an attempt. */
  private async holdWhileOpen(delivery: Delivery, first: Failure, next: Next): Promise<Failure | undefined> {
    const history = this.historyOf(delivery);
    for (let failure: Failure | undefined = first; failure; failure = await outcomeOf(next, delivery)) {
      const wasProbe = this.prober.endProbe(delivery);
      if (failure !== BREAKER_OPEN) {
        if (failure.action !== 'retry' || delivery.isSettled) return failure;
        const isLast = delivery.attempt >= this.config.retry.attempts;
        if (isLast) await this.awaitVerdict(delivery);
        if (!this.failedInOutage(delivery)) {
          if (!isLast || !this.partialOutage.covers(history.failedRun!)) return failure;
          await delivery.sleep(this.options.delay);
        } else if (!this.isOpen) history.wasExcused = true;
        else if (wasProbe && !this.prober.hasUntried) {
          // Every message in hand may be bad. Moving one to the back brings another in.
          const isMoved = !delivery.isOrdered && (await this.services.copies.moveToBack(delivery));
          if (!isMoved && this.givesUp(delivery)) return { ...failure, action: 'dead-letter' };
        }
      }
      if (this.isOpen && !delivery.isSettled) await this.prober.wait(delivery);
      if (history.isOverdue) await this.handBack(delivery);
      delivery.releaseIfDraining();
      if (delivery.isSettled) break;
    }
    this.prober.endProbe(delivery);
    return undefined;
  }

  private failedInOutage(delivery: Delivery): boolean {
    if (this.isOpen) return true;
    const { wasExcused, failedRun } = this.historyOf(delivery);
    return !wasExcused && this.circuit.hasClosedSince(failedRun!);
  }

  /** A message's last failure may be the start of an outage. This waits for other messages to show if it is. */
  private async awaitVerdict(delivery: Delivery): Promise<void> {
    const { circuit } = this;
    const since = performance.now();
    const history = this.historyOf(delivery);
    const isFirst = !history.wasJudged;
    history.wasJudged = true;
    // The first messages to fail in a partial outage look bad. So a bad one waits too, but briefly and only once.
    const timeout = (): number =>
      circuit.isBad(delivery) ? (isFirst ? 2 * this.options.delay : 0) : this.verdictTimeout;
    while (!this.failedInOutage(delivery) && performance.now() - since < timeout()) {
      if (delivery.isDraining || delivery.isSettled) return;
      await delivery.sleep(VERDICT_POLL_INTERVAL);
      this.noteFailure(delivery);
    }
    if (this.failedInOutage(delivery)) return;
    if (circuit.isEvidence(delivery) && this.blocksOthers(delivery)) circuit.open();
    else circuit.forget(delivery);
  }

  /** On a quiet queue, the failures that open the breaker come slowly. So a second one extends the wait. */
  private get verdictTimeout(): number {
    const { delay, maxDelay, giveUpAfter } = this.options;
    if (this.running > 0) return giveUpAfter;
    return this.circuit.evidenceCount > 1 ? Math.max(2 * delay, maxDelay) : 2 * delay;
  }

  /** True if messages that might succeed cannot run while this one is unsettled. */
  private blocksOthers({ isOrdered }: Delivery): boolean {
    const { deliveries } = this.services;
    if (deliveries.size >= this.config.prefetch) return true;
    return isOrdered && [...deliveries].some(({ order }) => order === 'queued');
  }

  /** For a message that cannot be moved. If it is bad and blocks the others, the breaker would never close. */
  private givesUp(delivery: Delivery): boolean {
    if (!this.isOpen || performance.now() < this.giveUpAt || !this.blocksOthers(delivery)) return false;
    this.giveUpAt = performance.now() + this.options.giveUpAfter;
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
    const oldest = performance.now() - this.options.maxHold;
    for (const delivery of this.prober.waiting) {
      const { dialect, open } = delivery.message.source;
      // A plain topic's message outlives its session, and must still get its turn as a probe.
      if (delivery.receivedAt > oldest || !dialect.hasAckTimeout || !open) continue;
      this.historyOf(delivery).isOverdue = true;
      this.prober.wake(delivery);
    }
  }

  /** Gives a message back before the broker's time-out for unacknowledged messages. */
  private async handBack(delivery: Delivery): Promise<void> {
    this.historyOf(delivery).isOverdue = false;
    if (!delivery.isOrdered && (await this.services.copies.moveToBack(delivery))) return;
    if (!delivery.message.source.open) return;
    const held = `has held messages for maxHold (${this.options.maxHold} ms)`;
    this.services.endSession(`The open breaker of ${labelOf(this.config)} ${held}, and gives them back.`);
  }

  private onOpen(evidence: ReadonlySet<Delivery>): void {
    if (!this.isOpen) return;
    // These failed in the outage before it was known to be one.
    for (const delivery of evidence)
      if (delivery.state === 'waiting') delivery.attempt = attemptOf(delivery.message);
    this.openedAt = performance.now();
    this.giveUpAt = this.openedAt + this.options.giveUpAfter;
    this.prober.start();
    this.services.logger.warn(
      `The breaker of ${labelOf(this.config)} has opened, and its events wait until a probe succeeds. ` +
        `The last failure: ${quote(reasonOf(this.lastError))}`,
    );
    this.services.onChange(true);
  }

  private onClose(): void {
    if (this.services.draining.aborted) return;
    const duration = Math.round(performance.now() - this.openedAt);
    this.services.logger.log(`The breaker of ${labelOf(this.config)} has closed after ${duration} ms.`);
    this.services.onChange(false);
    for (const delivery of [...this.prober.waiting, ...this.prober.probes])
      this.circuit.noteOvertaken(delivery);
    this.prober.stop();
  }
}
