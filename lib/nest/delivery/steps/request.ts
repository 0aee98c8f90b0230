import { StompError } from '../../../protocol/error.js';
import { EXPECTS_REPLY } from '../../../protocol/transport-headers.js';
import { errorReply, type Failure } from '../../context/failure.js';
import type { Delivery } from '../delivery.js';
import type { SubscriptionConfig } from '../subscription-config.js';
import { Reply, type ReplyServices } from '../reply.js';
import { finishWith, type Step } from '../step.js';

/** Tells requests from events, and picks the handlers. A request that fails gets an error as its reply. */
export function request(config: SubscriptionConfig, services: ReplyServices): Step {
  const { eventHandlers, requestHandlers } = config;
  const forEvents = eventHandlers.length > 0 ? eventHandlers : requestHandlers;

  return (next) => (delivery, done) => {
    const { message } = delivery;
    const replyTo = message.headers['reply-to'];
    if (!replyTo || (requestHandlers.length === 0 && !(EXPECTS_REPLY in message.headers))) {
      delivery.handlers = forEvents;
      return next(delivery, done);
    }
    const reply = (delivery.reply = new Reply(services, message, replyTo, delivery.receivedAt));
    delivery.handlers = requestHandlers;
    delivery.attempt = 1;
    const answer = (failure: Failure): void => finishWith(answerWithError(delivery, reply, failure), done);
    if (requestHandlers.length === 0) answer(misdirected(config.destination));
    else next(delivery, (failure) => (failure ? answer(failure) : done()));
  };
}

/** Resolves to the failure if the request must also be dead-lettered. */
async function answerWithError(
  delivery: Delivery,
  reply: Reply,
  failure: Failure,
): Promise<Failure | undefined> {
  if (failure.keep) delivery.releaseIfDraining();
  if (delivery.state === 'released') return undefined;
  // The error takes the request's place, as a copy would. So shutdown waits for it, and the request runs only once.
  const isReplaced = !failure.keep && delivery.apply('copy');
  await reply.fail(failure.reply);
  if (isReplaced) delivery.apply(reply.loss ? 'copyFailed' : 'copyConfirmed');
  return failure.keep || reply.loss ? failure : undefined;
}

function misdirected(destination: string): Failure {
  const problem =
    `${destination} has only an @EventPattern handler, which sends no reply, so the ` +
    'request was not handled. Use emit(), or make the handler a @MessagePattern.';
  return { error: new StompError('STOMP_UNSUPPORTED', problem), action: 'ack', reply: errorReply(problem) };
}
