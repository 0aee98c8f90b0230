import { jitteredDelay, nominalDelay } from '../../../common/backoff.js';
import { quote } from '../../../protocol/error.js';
import { MAX_DURATION } from '../../../protocol/negotiation.js';
import type { Failure } from '../../context/failure.js';
import { reasonOf } from '../../reason.js';
import type { Reporter } from '../../reporter.js';
import type { Telemetry } from '../../telemetry/telemetry.js';
import type { CopySender } from '../copy-sender.js';
import type { Delivery } from '../delivery.js';
import type { RetryConfig } from '../handler-config.js';
import { onFailure, outcomeOf, type Step } from '../step.js';
import { refusePromise } from '../user-functions.js';

/** From this delay on, a retry waits on the broker, so that it does not take up the prefetch window. */
const LONG_DELAY = 2000;

/** Acts on the ack policy's choice for a failed event: runs it again, drops it, or passes the failure on. */
export function retry(
  config: RetryConfig,
  copies: CopySender,
  reporter: Reporter,
  telemetry: Telemetry,
): Step {
  /** Returns false if the message has gone back to the broker, and so does not run again here. */
  async function waitForRetry(delivery: Delivery, { error }: Failure): Promise<boolean> {
    const failed = delivery.attempt++;
    const scheduled = scheduledDelay(config, failed, error, reporter);
    const delay = scheduled ?? nominalDelay(config, failed - 1);
    telemetry.count('retried', delivery.message.source.spec);
    if (delay >= LONG_DELAY && !delivery.isOrdered && (await copies.retryLater(delivery, delay)))
      return false;
    await delivery.sleep(scheduled ?? jitteredDelay(config, failed - 1));
    delivery.releaseIfDraining();
    return !delivery.isSettled;
  }

  return onFailure(async (delivery, first, next) => {
    if (delivery.reply) return first;
    for (let failure: Failure | undefined = first; failure; failure = await outcomeOf(next, delivery)) {
      if (failure.action === 'ack' || delivery.state === 'acknowledged')
        return drop(delivery, failure, reporter);
      const isLast = failure.action !== 'retry' || delivery.attempt >= config.attempts || delivery.isDraining;
      if (isLast || delivery.isSettled) return failure;
      if (!(await waitForRetry(delivery, failure))) break;
    }
    return undefined;
  });
}

function scheduledDelay(
  config: RetryConfig,
  attempt: number,
  error: unknown,
  reporter: Reporter,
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
    reporter.failure('The function of retry.delay failed, so the default back-off applies', cause);
    return undefined;
  }
}

function drop(delivery: Delivery, { error }: Failure, { logger }: Reporter): undefined {
  const when =
    delivery.state === 'acknowledged'
      ? 'after it had acknowledged its message'
      : 'and the ack policy drops the message';
  logger.warn(
    `A handler of ${delivery.message.source.spec.destination} failed ${when}: ${quote(reasonOf(error))}`,
  );
  delivery.apply('drop');
}
