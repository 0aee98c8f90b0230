import type { Clock, Timer } from '../../../common/clock.js';
import { StompError } from '../../../protocol/error.js';
import { permanentFailure, type Failure } from '../../context/failure.js';
import { retryAfterOf } from '../../context/retry-after.exception.js';
import type { Reporter } from '../../reporter.js';
import type { CopySender } from '../copy-sender.js';
import type { Delivery } from '../delivery.js';
import { labelOf, type SubscriptionConfig } from '../subscription-config.js';
import type { Done, Next, Step } from '../step.js';
import type { SubscriptionStatus } from '../subscription-status.js';
import { LimiterFunction } from './limiter-function.js';
import { SlidingWindow } from './sliding-window.js';
import { SlowStart } from './slow-start.js';

export interface ThrottleServices {
  readonly clock: Clock;
  readonly copies: Pick<CopySender, 'timeUntilOverdue' | 'handBack'>;
  readonly reporter: Reporter;
  readonly status: SubscriptionStatus;
  readonly draining: AbortSignal;
  /** False while the subscription starts no handler for another reason, such as `pause()`. */
  readonly mayStart: () => boolean;
}

/** Decides when a run may start: by `rateLimit`, and by the pauses that `StompRetryAfterException` asks for. */
export class Throttle {
  private readonly window: SlidingWindow<Delivery> | undefined;
  private readonly limiter: LimiterFunction | undefined;
  private readonly slowStart: SlowStart<Delivery>;
  /** Longest waiting first. */
  private readonly waiting = new Set<Delivery>();
  private readonly admitted = new Set<Delivery>();
  private timer: Timer | undefined;

  constructor(
    private readonly config: SubscriptionConfig,
    private readonly services: ThrottleServices,
  ) {
    const { rateLimit } = config;
    const { clock, reporter, status } = services;
    if (typeof rateLimit === 'function')
      this.limiter = new LimiterFunction(rateLimit, labelOf(config), reporter, status);
    else if (rateLimit) this.window = new SlidingWindow(rateLimit, clock, () => this.admit());
    this.slowStart = new SlowStart(config.concurrency, clock);
  }

  /** The step that waits. Without `rateLimit` and without a recent pause, it passes a message straight on. */
  readonly wait: Step = (next) => (delivery, done) => {
    const isOff = !this.config.rateLimit && !this.slowStart.isActive && this.waiting.size === 0;
    if (isOff) return next(delivery, done);
    const turn = this.takeTurn(delivery);
    void turn.then((hasTurn) => (hasTurn ? this.run(delivery, next, done) : done(leftOver(delivery))));
  };

  /** The step just before the handlers. Only a message that gets this far counts towards `rateLimit`. */
  readonly count: Step = (next) => (delivery, done) => {
    if (!delivery.isSettled) this.window?.start(delivery);
    next(delivery, done);
  };

  /** Pauses the handler if an event's failure asks for that. Call it before another message can start. */
  noteFailure(delivery: Delivery, failure: Failure): void {
    const retryAfter = retryAfterOf(failure);
    if (!retryAfter) return;
    const { reporter, status } = this.services;
    const label = labelOf(this.config);
    if (retryAfter.correction) {
      const problem = `A handler of ${label} gave StompRetryAfterException a wait that cannot be used`;
      reporter.warnOnce(problem, retryAfter.correction);
    }
    if (delivery.reply) return;
    const reason = `${label} pauses for ${retryAfter.ms} ms, because its handler threw StompRetryAfterException.`;
    if (!this.slowStart.isActive) reporter.logger.log(reason);
    this.slowStart.pause(retryAfter.ms);
    status.set(this, { state: 'paused', reason });
    this.admit();
  }

  /** Starts the messages that may start now. Call it when `mayStart` has changed, and at shutdown. */
  admit(): void {
    const { mayStart, draining, status } = this.services;
    const { slowStart, window } = this;
    const { isPaused } = slowStart;
    if (!isPaused) status.clear(this);
    let wakeIn = isPaused ? slowStart.opensIn : Infinity;

    for (const delivery of mayStart() ? this.waiting : []) {
      // A request has a caller who is waiting, so a pause that an event has asked for does not hold it.
      if (!delivery.reply && !slowStart.hasRoom) {
        wakeIn = Math.min(wakeIn, slowStart.opensIn);
        if (this.config.requestHandlers.length > 0) continue;
        break;
      }
      if (window && !window.tryReserve(delivery)) {
        wakeIn = Math.min(wakeIn, window.opensIn);
        break;
      }
      if (!delivery.reply) slowStart.start(delivery);
      this.admitted.add(delivery);
      delivery.resume();
    }

    this.timer?.cancel();
    if (draining.aborted) this.wakeAll();
    else if (wakeIn < Infinity)
      this.timer = this.services.clock.setTimer(Math.max(Math.ceil(wakeIn), 0), () => this.admit()).unref();
  }

  /** Resolves to false if the message is not to run here after all. */
  private async takeTurn(delivery: Delivery): Promise<boolean> {
    const { copies } = this.services;
    for (delivery.releaseIfDraining(); !delivery.isSettled; delivery.releaseIfDraining()) {
      // A broker may end the session if the message stays unacknowledged for too long.
      let isOverdue = false;
      const timeLeft = copies.timeUntilOverdue(delivery);
      const expire = (): void => {
        isOverdue = true;
        delivery.resume();
      };
      const timer = timeLeft < Infinity ? setTimeout(expire, timeLeft) : undefined;
      const hasTurn = (await this.queueUp(delivery)) && (await this.askLimiter(delivery, () => isOverdue));
      clearTimeout(timer);
      if (hasTurn) return true;

      this.endTurn(delivery, false);
      if (delivery.isDraining) break;
      if (isOverdue) await copies.handBack(delivery, `The rate limit of ${labelOf(this.config)}`);
    }
    return false;
  }

  private queueUp(delivery: Delivery): Promise<boolean> {
    return new Promise((resolve) => {
      this.waiting.add(delivery);
      delivery.suspend(() => {
        this.waiting.delete(delivery);
        resolve(this.admitted.has(delivery));
      });
      this.admit();
    });
  }

  private async askLimiter(delivery: Delivery, isOverdue: () => boolean): Promise<boolean> {
    const { reply } = delivery;
    const isExpired = (): boolean => reply !== undefined && reply.timeLeft <= 0;
    const isOver = (): boolean => delivery.isSettled || delivery.isDraining || isOverdue() || isExpired();
    // A later step drops a request whose caller has given up.
    if (this.limiter && !(await this.limiter.acquire(delivery, isOver))) return isExpired();
    // A pause may have begun meanwhile.
    return this.services.mayStart() && (reply !== undefined || !this.slowStart.isPaused);
  }

  private run(delivery: Delivery, next: Next, done: Done): void {
    next(delivery, (failure) => {
      if (failure) this.noteFailure(delivery, failure);
      this.endTurn(delivery, true);
      done(failure);
    });
  }

  private endTurn(delivery: Delivery, hasRun: boolean): void {
    this.admitted.delete(delivery);
    this.window?.cancel(delivery);
    this.slowStart.end(delivery, hasRun);
    this.admit();
  }

  private wakeAll(): void {
    for (const delivery of this.waiting) delivery.resume();
    this.limiter?.wakeAll();
  }
}

/** At shutdown, a message that cannot go back to the broker is dead-lettered, since it must not run yet. */
function leftOver(delivery: Delivery): Failure | undefined {
  delivery.releaseIfDraining();
  if (delivery.isSettled) return undefined;
  const problem = 'The server shut down while the message was waiting for a rate limit or a pause.';
  return permanentFailure(new StompError('STOMP_CLOSED', problem));
}
