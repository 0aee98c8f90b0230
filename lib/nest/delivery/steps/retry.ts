import { jitteredDelay, nominalDelay } from '../../../common/backoff.js';
import { RecentMap } from '../../../common/recent-map.js';
import { quote, StompError } from '../../../protocol/error.js';
import { MAX_DURATION } from '../../../protocol/negotiation.js';
import type { Failure } from '../../context/failure.js';
import { retryAfterOf } from '../../context/retry-after.exception.js';
import { reasonOf } from '../../reason.js';
import type { Reporter } from '../../reporter.js';
import type { CopySender } from '../copy-sender.js';
import type { Delivery } from '../delivery.js';
import { LONG_RETRY_DELAY_MS, type SubscriptionConfig, type RetryConfig } from '../subscription-config.js';
import { keyOf, MessageMemory, REMEMBERED_MESSAGES } from '../message-key.js';
import { finishWith, outcomeOf, type Next, type Step } from '../step.js';
import type { SubscriptionStatus } from '../subscription-status.js';
import { refusePromise } from '../user-functions.js';

/** An event that asks for a pause more often than this is dead-lettered, since each pause stops all others. */
const MAX_PAUSES = 50;
/** No broker takes a message back after a shorter time than this. */
const MIN_ACK_TIMEOUT_MS = 1000;

/** A retry whose message the broker took back while it waited. */
interface InterruptedRetry {
  readonly attempt: number;
  /** By the delivery's clock. */
  readonly dueAt: number;
}

/** Acts on the ack policy's choice for a failed event: runs it again, drops it, or passes the failure on. */
export function retry(
  { retry: config, maxHold }: SubscriptionConfig,
  copies: CopySender,
  reporter: Reporter,
  status: SubscriptionStatus,
): Step {
  // Without these, retries that outlast the broker's time-out for acks would start over for ever.
  const interrupted = new RecentMap<string, InterruptedRetry>(REMEMBERED_MESSAGES);
  const pauses = new MessageMemory<number>();

  /** Returns false if the event has asked for too many. */
  function countPause({ message }: Delivery): boolean {
    const count = (pauses.get(message) ?? 0) + 1;
    if (count > MAX_PAUSES) pauses.forget(message);
    else pauses.set(message, count);
    return count <= MAX_PAUSES;
  }

  function waitsOnBroker({ message, isOrdered, receivedAt }: Delivery, delay: number): boolean {
    if (delay < LONG_RETRY_DELAY_MS || config.inProcess || isOrdered) return false;
    const { dialect, spec } = message.source;
    // A group's retry needs rights that its account may lack, so it goes to the broker only if it must.
    return (
      !spec.group || (dialect.hasAckTimeout === true && performance.now() - receivedAt + delay > maxHold)
    );
  }

  /** Returns false if the message has gone back to the broker, and so does not run again here. */
  async function waitForRetry(delivery: Delivery, { error }: Failure): Promise<boolean> {
    const failed = delivery.attempt++;
    const scheduled = scheduledDelay(config, failed, error, (problem, cause) =>
      reporter.failure(problem, cause, delivery.message),
    );
    const delay = scheduled ?? nominalDelay(config, failed - 1);
    status.count('retried');
    if (waitsOnBroker(delivery, delay) && (await copies.retryLater(delivery, delay))) return false;
    const isExact = scheduled !== undefined || delivery.clock.isManual;
    return waitInProcess(delivery, isExact ? delay : jitteredDelay(config, failed - 1));
  }

  async function waitInProcess(delivery: Delivery, delay: number): Promise<boolean> {
    const dueAt = delivery.clock.now() + delay;
    await delivery.sleep(delay);
    rememberIfTakenBack(delivery, delivery.attempt, dueAt);
    delivery.releaseIfDraining();
    return !delivery.isSettled;
  }

  function rememberIfTakenBack({ message, state, receivedAt }: Delivery, attempt: number, dueAt = 0): void {
    if (state !== 'released' || !message.source.dialect.hasAckTimeout) return;
    if (performance.now() - receivedAt >= MIN_ACK_TIMEOUT_MS)
      interrupted.set(keyOf(message), { attempt, dueAt });
  }

  async function recover(
    delivery: Delivery,
    first: Failure | undefined,
    next: Next,
  ): Promise<Failure | undefined> {
    if (delivery.reply) return first;
    for (let failure = first; failure; failure = await outcomeOf(next, delivery)) {
      if (failure.action === 'ack' || delivery.state === 'acknowledged')
        return drop(delivery, failure, reporter);
      rememberIfTakenBack(delivery, delivery.attempt);
      if (retryAfterOf(failure) && !delivery.isDraining && !delivery.isSettled) {
        // It uses no attempt. The throttle keeps it until the pause is over.
        if (countPause(delivery)) continue;
        return pausedTooOften(failure);
      }
      const isLast = failure.action !== 'retry' || delivery.attempt >= config.attempts || delivery.isDraining;
      if (isLast || delivery.isSettled) return failure;
      if (!(await waitForRetry(delivery, failure))) break;
    }
    return undefined;
  }

  async function resume(
    delivery: Delivery,
    earlier: InterruptedRetry,
    next: Next,
  ): Promise<Failure | undefined> {
    delivery.attempt = Math.max(delivery.attempt, earlier.attempt);
    if (!(await waitInProcess(delivery, Math.max(earlier.dueAt - delivery.clock.now(), 0)))) return undefined;
    return recover(delivery, await outcomeOf(next, delivery), next);
  }

  function takeInterrupted(delivery: Delivery): InterruptedRetry | undefined {
    if (interrupted.size === 0 || !delivery.isRedelivered) return undefined;
    const key = keyOf(delivery.message);
    const earlier = interrupted.get(key);
    interrupted.delete(key);
    return earlier;
  }

  return (next) => (delivery, done) => {
    const earlier = takeInterrupted(delivery);
    if (earlier) return finishWith(resume(delivery, earlier, next), done);
    next(delivery, (failure) => (failure ? finishWith(recover(delivery, failure, next), done) : done()));
  };
}

function pausedTooOften({ error: cause }: Failure): Failure {
  const problem = `The handler threw StompRetryAfterException more than ${MAX_PAUSES} times for this event.`;
  return { error: new StompError('STOMP_HANDLER_FAILED', problem, { cause }), action: 'dead-letter' };
}

function scheduledDelay(
  config: RetryConfig,
  attempt: number,
  error: unknown,
  report: (problem: string, cause: unknown) => void,
): number | undefined {
  if (!config.schedule) return undefined;
  try {
    const given: unknown = refusePromise(config.schedule(attempt, error), 'milliseconds');
    const ms = typeof given === 'number' || typeof given === 'string' ? Number(given) : NaN;
    // Without a `maxDelay`, a point in time that is taken for a duration would hide the message for weeks.
    if (ms <= MAX_DURATION || (ms > 0 && config.maxDelay < MAX_DURATION))
      return Math.min(Math.max(Math.ceil(ms), 0), config.maxDelay);
    throw new TypeError(`It must return a number of milliseconds, up to ${MAX_DURATION}.`);
  } catch (cause) {
    report('The function of retry.delay failed, so the default back-off applies', cause);
    return undefined;
  }
}

function drop(delivery: Delivery, { error }: Failure, reporter: Reporter): undefined {
  const when =
    delivery.state === 'acknowledged'
      ? 'after it had acknowledged its message'
      : 'and the ack policy drops the message';
  reporter.warnAbout(
    delivery.message,
    `A handler of ${delivery.message.source.spec.destination} failed ${when}: ${quote(reasonOf(error))}`,
  );
  delivery.apply('drop');
}
