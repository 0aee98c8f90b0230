import { finishesWithin, sleep } from '../../../common/waiting.js';
import { StompError } from '../../../protocol/error.js';
import type { CopySender } from '../copy-sender.js';
import type { DeadLetters } from '../dead-letters.js';
import type { Delivery } from '../delivery.js';
import type { Step } from '../step.js';

/** The longest that the server's handlers wait for a move. */
const MAX_HOLD = 5000;
/** How long they wait at start-up for the rest of a backlog that has been delivered before. */
const BACKLOG_WAIT = 100;

/**
 * Some brokers drop a message after a number of deliveries, and count crashes and restarts among them. A fresh
 * copy starts that count again. It is made on arrival, so a paused handler's messages are safe too.
 *
 * Where the broker does not tell the count, each redelivered message is copied if the handler `mayReorder` them.
 * `holdHandlers` starts no handler until the promise resolves, because the next one may kill the process.
 */
export function deliveryLimit(
  mayReorder: boolean,
  copies: CopySender,
  deadLetters: DeadLetters,
  holdHandlers: (until: Promise<unknown>) => void,
): Step {
  const rescue = async (delivery: Delivery): Promise<void> => {
    const { headers, source } = delivery.message;
    if ((await copies.moveToBack(delivery)) || !source.dialect.isNearDeliveryLimit?.(headers, false)) return;
    const problem = 'The broker was about to drop it for too many deliveries, and it could not be requeued.';
    await deadLetters.keep(delivery, new StompError('STOMP_HANDLER_FAILED', problem));
  };
  let isFirst = true;

  return (next) => (delivery, done) => {
    const { headers, source } = delivery.message;
    if (isFirst && headers.redelivered === 'true') holdHandlers(sleep(BACKLOG_WAIT));
    isFirst = false;
    if (!source.dialect.isNearDeliveryLimit?.(headers, mayReorder)) return next(delivery, done);
    const rescued = rescue(delivery);
    holdHandlers(finishesWithin(MAX_HOLD, rescued));
    void rescued.then(() => {
      delivery.releaseIfDraining();
      if (delivery.isSettled) done();
      else next(delivery, done);
    });
  };
}
