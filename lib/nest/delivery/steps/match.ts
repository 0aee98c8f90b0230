import { messageOf, StompError } from '../../../protocol/error.js';
import { permanentFailure } from '../../context/failure.js';
import type { Delivery } from '../delivery.js';
import type { Handler, SubscriptionConfig } from '../subscription-config.js';
import type { Step } from '../step.js';
import { readOnlyContext, refusePromise } from '../user-functions.js';

/** Chooses the handlers whose `match` takes the message. A message that none takes is not retried. */
export function match({ destination, eventHandlers, requestHandlers }: SubscriptionConfig): Step {
  function choose(delivery: Delivery): Handler[] {
    const takes = (handler: Handler): boolean => matches(handler, delivery);
    const forEvent = delivery.reply ? [] : eventHandlers.filter(takes);
    if (forEvent.length > 0) return forEvent;
    const responder = requestHandlers.find(takes);
    if (responder) return [responder];
    throw new StompError('STOMP_UNSUPPORTED', `No handler of ${destination} matches this message.`);
  }

  return (next) => (delivery, done) => {
    try {
      delivery.handlers = choose(delivery);
    } catch (error) {
      // The caller of a request is told, and can act on it.
      return done({ ...permanentFailure(error), keep: false });
    }
    next(delivery, done);
  };
}

function matches({ match, pattern }: Handler, delivery: Delivery): boolean {
  if (!match) return true;
  try {
    const answer = match(delivery.payload, readOnlyContext(delivery, pattern));
    return Boolean(refusePromise(answer, 'true or false'));
  } catch (cause) {
    throw new StompError('STOMP_HANDLER_FAILED', `match failed: ${messageOf(cause)}`, { cause });
  }
}
