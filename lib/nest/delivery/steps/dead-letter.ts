import { jitteredDelay } from '../../../common/backoff.js';
import type { Failure } from '../../context/failure.js';
import type { DeadLetters } from '../dead-letters.js';
import { onFailure, type Step } from '../step.js';

const BACKOFF = { delay: 5000, maxDelay: 300_000, multiplier: 2 };

/** Dead-letters a failed message. If the broker does not take the dead letter, the failure is passed on. */
export function deadLetter(deadLetters: DeadLetters): Step {
  return onFailure(async (delivery, failure) => {
    delivery.releaseIfDraining();
    const isDone = delivery.isSettled || (await deadLetters.write(delivery, failure.error));
    return isDone ? undefined : failure;
  });
}

/** Keeps trying a dead letter that the broker did not take. Later messages no longer wait for it. */
export function deadLetterAgain(deadLetters: DeadLetters): Step {
  return onFailure(async (delivery, { error }): Promise<Failure | undefined> => {
    for (let refusals = 0; !delivery.isDraining; refusals++) {
      await delivery.sleep(jitteredDelay(BACKOFF, refusals));
      delivery.releaseIfDraining();
      if (delivery.isSettled || (await deadLetters.write(delivery, error))) break;
    }
    deadLetters.forget(delivery);
    return undefined;
  });
}
