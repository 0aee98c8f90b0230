import { finishesWithin, sleep } from '../../../common/waiting.js';
import { StompError } from '../../../protocol/error.js';
import type { CopySender } from '../copy-sender.js';
import type { DeadLetters } from '../dead-letters.js';
import type { Delivery } from '../delivery.js';
import type { Step } from '../step.js';

/** The longest that the server's handlers wait for a move. */
const MOVE_WAIT_MS = 5000;
/** How long they wait at start-up for the rest of a backlog that has been delivered before. */
const BACKLOG_WAIT_MS = 100;

/**
 * Some brokers delete a message after a number of deliveries, and count crashes and restarts among them. A fresh
 * copy starts that count again. It is made on arrival, so a paused handler's messages are safe too.
 *
 * `holdHandlers` starts no handler until the promise resolves, because the next one may kill the process.
 */
export function deliveryLimit(
  copies: CopySender,
  deadLetters: DeadLetters,
  holdHandlers: (until: Promise<unknown>) => void,
): Step {
  const rescue = async (delivery: Delivery): Promise<void> => {
    if (await copies.moveToBack(delivery)) return;
    const problem = 'The broker was about to drop it for too many deliveries, and it could not be requeued.';
    await deadLetters.keep(delivery, new StompError('STOMP_HANDLER_FAILED', problem));
  };
  let isFirst = true;

  return (next) => (delivery, done) => {
    const { headers, source } = delivery.message;
    if (isFirst && delivery.isRedelivered) holdHandlers(sleep(BACKLOG_WAIT_MS));
    isFirst = false;
    if (!source.dialect.isNearDeliveryLimit?.(headers)) return next(delivery, done);
    const rescued = rescue(delivery);
    holdHandlers(finishesWithin(MOVE_WAIT_MS, rescued));
    void rescued.then(() => {
      delivery.releaseIfDraining();
      if (delivery.isSettled) done();
      else next(delivery, done);
    });
  };
}
