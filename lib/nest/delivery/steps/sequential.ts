import type { Slots } from '../slots.js';
import type { Next, Step } from '../step.js';

/** For `concurrency: 1`: a message keeps the one slot through its retries, until it is settled. */
export function sequential(slots: Slots): Step {
  return (next) => {
    const runFirst: Next = (delivery, done) => {
      delivery.order = 'first';
      next(delivery, done);
    };
    return (delivery, done) => {
      delivery.order = 'queued';
      slots.acquire(delivery, runFirst, (failure) => {
        slots.release(delivery);
        done(failure);
      });
    };
  };
}
