// The original of a dead letter or of a delayed retry is acknowledged next. So the queue of such a copy must exist,
// and should be as safe as the queue that the original came from.
import type { StompHeaders } from '../protocol/frame.js';
import type { QueueResolution, SubscriptionSpec } from './dialect.js';
import type { Ask, ProbeAnswer } from './probing.js';
import { roundedDelayOf } from './queue-names.js';
import { delayedSendHeaders } from './rabbitmq-delay.js';
import { queueArgumentsIn } from './rabbitmq-headers.js';
import {
  AS_WRITTEN,
  cannotCreate,
  declareOrUse,
  declareQueue,
  EXISTING_QUEUE,
  findQueue,
  existingQueueAddress,
  type Finding,
} from './rabbitmq-probes.js';
import type { OutgoingMessage } from './sending-rules.js';

const QUORUM = { 'x-queue-type': 'quorum' };

export function copyKeyOf({ destination, headers, delay = 0, retryOf }: OutgoingMessage): string | undefined {
  if (retryOf) return `retry ${destination}\n${roundedDelayOf(delay)}\n${headers['x-queue-type']}`;
  return EXISTING_QUEUE.test(existingQueueAddress(destination)) ? `dead letter ${destination}` : undefined;
}

export function isCopyAtRisk({ destination, deadLetterOf, retryOf }: OutgoingMessage): boolean {
  if (!deadLetterOf) return retryOf !== undefined;
  const { address = '', headers = {} } = deadLetterOf;
  return EXISTING_QUEUE.test(destination) || EXISTING_QUEUE.test(address) || 'x-queue-type' in headers;
}

export async function resolveDeadLetter(
  ask: Ask,
  message: OutgoingMessage,
  source: SubscriptionSpec,
): Promise<QueueResolution> {
  const { destination } = message;
  const address = existingQueueAddress(destination);
  const isReplicated = await isSourceReplicated(ask, source);
  if (isReplicated === undefined) return typeUnknown(source);
  const declaration =
    address === destination
      ? undefined
      : await declareOrUse(ask, destination, isReplicated ? QUORUM : {}, {});
  if (declaration?.status === 'unknown')
    return isCopyAtRisk(message) ? unanswered(destination, declaration) : AS_WRITTEN;
  const hasOtherArguments = declaration?.status === 'ok' && declaration.brokerMessage !== '';
  if (declaration?.status === 'ok' && !(hasOtherArguments && isReplicated)) return { address };

  const queue = await findQueue(ask, address);
  if (isReplicated && queue.type === 'classic') {
    const warning =
      `The dead letters of ${source.destination} are less safe than its messages: ${destination} is a classic ` +
      'queue, which is not replicated. Replace it with a quorum queue.';
    return { address, warning };
  }
  if (hasOtherArguments || queue.status === 'ok') return { address };
  if (queue.status === 'unknown' && !queue.isSilent) return unanswered(destination, queue);
  if (queue.status === 'missing')
    return declaration ? cannotCreate(queue, declaration) : { refusal: queue.brokerMessage };
  if (declaration) return { refusal: cannotVerify(destination, queue) };
  // By writing /amq/queue/, the user has said that the queue exists.
  const warning =
    `The broker does not tell this account whether ${destination} exists, so dead letters go there unchecked. ` +
    'RabbitMQ drops them if that queue is missing. Check its name, and grant the right to read it.';
  return { address, warning };
}

/** Declares the delay queue on the probe's socket, where a refusal ends no session. */
export async function resolveRetry(
  ask: Ask,
  message: OutgoingMessage,
  source: SubscriptionSpec,
): Promise<QueueResolution> {
  const needsQuorum = !('x-queue-type' in message.headers) && (await isSourceReplicated(ask, source));
  if (needsQuorum === undefined) return typeUnknown(source);
  const quorum = needsQuorum ? await declareDelayQueue(ask, message, QUORUM) : undefined;
  if (quorum?.outcome === 'accepted') return { headers: QUORUM };
  if (quorum?.outcome === 'unanswered') return { refusal: 'It did not say whether the delay queue exists.' };
  const { outcome, brokerMessage } = await declareDelayQueue(ask, message, queueArgumentsIn(message.headers));
  if (outcome === 'refused') return { refusal: brokerMessage };
  if (!quorum) return AS_WRITTEN;
  const warning =
    `The long retries of ${source.destination} are less safe than its messages: they wait in a classic queue, ` +
    `which is not replicated. The broker did not create a quorum queue for them. ${quorum.brokerMessage}`;
  return { warning };
}

export function cannotVerify(destination: string, { brokerMessage }: Finding): string {
  return (
    `${brokerMessage}. Without the right to read or configure ${destination}, this account cannot check that ` +
    `the queue exists. Grant one of them, or set deadLetter to ${existingQueueAddress(destination)} if you know that it does.`
  );
}

function declareDelayQueue(ask: Ask, message: OutgoingMessage, storage: StompHeaders): Promise<ProbeAnswer> {
  const send = delayedSendHeaders(message, message.delay!, { ...storage });
  return declareQueue(ask, send.destination!, queueArgumentsIn(send));
}

function unanswered(destination: string, { brokerMessage }: Finding): QueueResolution {
  return { refusal: brokerMessage || `It did not say whether ${destination} exists.` };
}

/** A guess would last, because a queue keeps the type that it was created with. */
function typeUnknown({ destination }: SubscriptionSpec): QueueResolution {
  return { refusal: `It did not say what type of queue ${destination} is.` };
}

/** Undefined if the question did not reach the broker, or its answer did not come in time. */
async function isSourceReplicated(
  ask: Ask,
  { address = '', headers }: SubscriptionSpec,
): Promise<boolean | undefined> {
  const declaredType = headers?.['x-queue-type'];
  if (declaredType !== undefined || !EXISTING_QUEUE.test(address)) return isReplicatedType(declaredType);
  const { status, brokerMessage, isSilent, type } = await findQueue(ask, address);
  return status === 'unknown' && !brokerMessage && !isSilent ? undefined : isReplicatedType(type);
}

function isReplicatedType(type: string | undefined): boolean {
  return type === 'quorum' || type === 'stream';
}
