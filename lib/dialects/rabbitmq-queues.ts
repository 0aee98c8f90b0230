// On RabbitMQ, `/queue/name` also declares the queue. That is refused if an operator has declared it with other
// arguments, or if the account lacks the right `configure`. `/amq/queue/name` declares nothing, but drops what is
// sent to a missing queue. The rules here choose between the two addresses.
import type { ExistingQueueRules, QueueResolution } from './dialect.js';
import type { Ask } from './probing.js';
import { copyKeyOf, isCopyAtRisk, resolveDeadLetter, resolveRetry } from './rabbitmq-copies.js';
import { resolveDurableSubscription } from './rabbitmq-groups.js';
import { QUEUE_HEADERS, queueArgumentsIn } from './rabbitmq-headers.js';
import {
  AS_WRITTEN,
  cannotCreate,
  declareOrUse,
  differingArgument,
  findQueue,
  PLAIN_QUEUE,
  existingQueueAddress,
} from './rabbitmq-probes.js';
import { hasDurableQueue } from './rabbitmq-subscribing.js';
import type { OutgoingMessage } from './sending-rules.js';

/** Before version 4 it does not name the right. Reply queues, topics' own queues and delay queues have no other address. */
const REFUSED_CONFIGURE =
  /ACCESS_REFUSED - (?:configure )?access to queue '(?!amq\.gen-|stomp-subscription-|[^']*\.delay-\d+')/;

export const RABBITMQ_QUEUES: ExistingQueueRules = {
  isRefusedDeclaration: (brokerMessage) =>
    differingArgument(brokerMessage) !== undefined || REFUSED_CONFIGURE.test(brokerMessage),
  isForbiddenDeclaration: (brokerMessage) => REFUSED_CONFIGURE.test(brokerMessage),
  isMissing: (brokerMessage) => brokerMessage.includes('NOT_FOUND - no queue'),
  existingAddressOf(destination, headers = {}) {
    const isShortLived = headers.exclusive === 'true' || headers['auto-delete'] === 'true';
    return PLAIN_QUEUE.test(destination) && !isShortLived ? existingQueueAddress(destination) : undefined;
  },

  keyOf(message) {
    const { destination, headers, deadLetterOf, retryOf } = message;
    if (deadLetterOf || retryOf) return copyKeyOf(message);
    if (!PLAIN_QUEUE.test(destination)) return undefined;
    const hasArguments = QUEUE_HEADERS.some((name) => name in headers);
    return hasArguments ? `${destination}\n${JSON.stringify(queueArgumentsIn(headers))}` : destination;
  },
  isCopyAtRisk,
  resolveMessage(ask, message) {
    if (message.deadLetterOf) return resolveDeadLetter(ask, message, message.deadLetterOf);
    return message.retryOf ? resolveRetry(ask, message, message.retryOf) : resolveSend(ask, message);
  },

  isQueueAtRisk: hasDurableQueue,
  async resolveSubscription(ask, spec) {
    if (hasDurableQueue(spec)) return resolveDurableSubscription(ask, spec);
    const { destination, headers = {} } = spec;
    if (!PLAIN_QUEUE.test(destination)) return AS_WRITTEN;
    const declaration = await declareOrUse(ask, destination, queueArgumentsIn(headers), headers);
    if (declaration.status !== 'forbidden') return declaration.resolution;
    // Asked, because the refusal of a missing queue would end the session.
    const queue = await findQueue(ask, existingQueueAddress(destination));
    if (queue.status === 'missing') return cannotCreate(queue, declaration);
    return queue.status === 'forbidden' ? { refusal: queue.brokerMessage } : declaration.resolution;
  },
};

async function resolveSend(ask: Ask, { destination, headers }: OutgoingMessage): Promise<QueueResolution> {
  const declaration = await declareOrUse(ask, destination, queueArgumentsIn(headers), headers);
  if (declaration.status !== 'forbidden') return declaration.resolution;
  const queue = await findQueue(ask, existingQueueAddress(destination));
  if (queue.status === 'ok') return declaration.resolution;
  if (queue.status === 'missing') return cannotCreate(queue, declaration);
  if (queue.status === 'unknown') return { refusal: declaration.brokerMessage };
  const warning =
    `This account may neither configure nor read ${destination}, so it cannot check that the queue exists. ` +
    `RabbitMQ drops what is sent to a missing queue. To accept that without this warning, send to ${existingQueueAddress(destination)}.`;
  return { ...declaration.resolution, warning };
}
