import type { Slots } from '../slots.js';
import type { Step } from '../step.js';
import type { Throttle } from '../throttle/throttle.js';

/** Waits for a free slot. Unless it `keepsSlot`, a message that waits for its retry lets another run. */
export function concurrency(slots: Slots, keepsSlot: boolean, throttle: Pick<Throttle, 'noteFailure'>): Step {
  return (next) => (delivery, done) =>
    slots.acquire(delivery, next, (failure) => {
      // A pause must begin before the slot goes to the next message.
      if (failure) throttle.noteFailure(delivery, failure);
      if (!keepsSlot) slots.release(delivery);
      done(failure);
    });
}
