import { Deadlines } from '../../../common/deadlines.js';
import { StompError } from '../../../protocol/error.js';
import type { Delivery } from '../delivery.js';
import type { Step } from '../step.js';

/** Fails an attempt that lasts longer than `ms`, without waiting for its handler. */
export function timeout(ms: number): Step {
  const deadlines = new Deadlines<{ delivery: Delivery; deadline: number }>(ms, ({ delivery }) =>
    delivery.enter(() => delivery.running?.cancel(timeoutError(ms))),
  );
  return (next) => (delivery, done) => {
    const run = { delivery, deadline: 0 };
    deadlines.add(run);
    next(delivery, (failure) => {
      deadlines.delete(run);
      done(failure);
    });
  };
}

export function timeoutError(ms: number): StompError {
  return new StompError('STOMP_TIMEOUT', `The handler did not finish within its timeout (${ms} ms).`);
}
