// On RabbitMQ, `/queue/name` also declares the queue. That is refused if an operator has declared it with other
// arguments, or if the account lacks the right `configure`. `/amq/queue/name` declares nothing, but drops what is
// sent to a missing queue. The rules here choose between the two addresses.
import type { StompHeaders } from '../protocol/frame.js';
import type { ExistingQueueRules, QueueResolution, SubscriptionSpec } from './dialect.js';
import type { Ask } from './probing.js';
import { QUEUE_HEADERS } from './rabbitmq-delay.js';
import {
  addressOfQueue,
  declareQueue,
  differingArgument,
  findingOf,
  findQueue,
  isReadable,
  maySendToExchange,
  trySubscription,
  undeclaring,
  withWord,
  type Finding,
} from './rabbitmq-probes.js';
import { durableQueueName, hasDurableQueue } from './rabbitmq-subscribing.js';
import type { OutgoingMessage } from './sending-rules.js';

export const PLAIN_QUEUE = /^\/queue\/[^/]+$/;
export const EXISTING_QUEUE = /^\/amq\/queue\/[^/]+$/;
/** Before version 4 it does not name the right. Reply queues, topics' own queues and delay queues have no other address. */
const REFUSED_CONFIGURE =
  /ACCESS_REFUSED - (?:configure )?access to queue '(?!amq\.gen-|stomp-subscription-|[^']*\.delay-\d+')/;
const AS_WRITTEN: QueueResolution = {};

export const RABBITMQ_QUEUES: ExistingQueueRules = {
  isRefusedDeclaration: (brokerMessage) =>
    differingArgument(brokerMessage) !== undefined || REFUSED_CONFIGURE.test(brokerMessage),
  isMissing: (brokerMessage) => brokerMessage.includes('NOT_FOUND - no queue'),

  keyOf({ destination, headers, deadLetterOf }) {
    if (deadLetterOf && /^\/(?:amq\/)?queue\/[^/]+$/.test(destination)) return `dead letter ${destination}`;
    if (!PLAIN_QUEUE.test(destination)) return undefined;
    const hasArguments = QUEUE_HEADERS.some((name) => name in headers);
    return hasArguments ? `${destination}\n${JSON.stringify(argumentsIn(headers))}` : destination;
  },
  isDeadLetterAtRisk: (destination, { address = '', headers = {} }) =>
    EXISTING_QUEUE.test(destination) || EXISTING_QUEUE.test(address) || 'x-queue-type' in headers,
  resolveMessage: (ask, message) =>
    message.deadLetterOf ? resolveDeadLetter(ask, message, message.deadLetterOf) : resolveSend(ask, message),

  isQueueAtRisk: hasDurableQueue,
  async resolveSubscription(ask, spec) {
    if (hasDurableQueue(spec)) return resolveDurableSubscription(ask, spec);
    const { destination, headers = {} } = spec;
    if (!PLAIN_QUEUE.test(destination)) return AS_WRITTEN;
    const declaration = await declare(ask, destination, argumentsIn(headers), headers);
    if (declaration.status !== 'forbidden') return declaration.resolution;
    // Asked, because the refusal of a missing queue would end the session.
    const queue = await findQueue(ask, undeclaring(destination));
    if (queue.status === 'missing') return cannotCreate(queue, declaration);
    return queue.status === 'forbidden' ? { refusal: queue.brokerMessage } : declaration.resolution;
  },
};

function argumentsIn(headers: StompHeaders): StompHeaders {
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => QUEUE_HEADERS.includes(name) || name === 'persistent'),
  );
}

/** Declares a queue. It is used as it is if that is refused, unless it contradicts one of the headers in `required`. */
async function declare(
  ask: Ask,
  destination: string,
  queueArguments: StompHeaders,
  required: StompHeaders,
): Promise<Finding & { readonly resolution: QueueResolution }> {
  // An exclusive queue would belong to the probe's socket.
  if (queueArguments.exclusive === 'true') return { status: 'ok', brokerMessage: '', resolution: AS_WRITTEN };
  const finding = findingOf(await declareQueue(ask, destination, queueArguments));
  const argument = differingArgument(finding.brokerMessage);
  const asItIs = { address: undeclaring(destination) };
  if (argument === undefined)
    return { ...finding, resolution: finding.status === 'forbidden' ? asItIs : AS_WRITTEN };
  const resolution = argument in required ? { refusal: finding.brokerMessage } : asItIs;
  return { ...finding, status: 'ok', resolution };
}

function cannotCreate(queue: Finding, declaration: Finding): QueueResolution {
  return {
    refusal: `${queue.brokerMessage}, and this account may not create it: ${declaration.brokerMessage}`,
  };
}

async function resolveSend(ask: Ask, { destination, headers }: OutgoingMessage): Promise<QueueResolution> {
  const declaration = await declare(ask, destination, argumentsIn(headers), headers);
  if (declaration.status !== 'forbidden') return declaration.resolution;
  const queue = await findQueue(ask, undeclaring(destination));
  if (queue.status === 'ok') return declaration.resolution;
  if (queue.status === 'missing') return cannotCreate(queue, declaration);
  if (queue.status === 'unknown') return { refusal: declaration.brokerMessage };
  const warning =
    `This account may neither configure nor read ${destination}, so it cannot check that the queue exists. ` +
    `RabbitMQ drops what is sent to a missing queue. To accept that without this warning, send to ${undeclaring(destination)}.`;
  return { ...declaration.resolution, warning };
}

/** The original is acknowledged next, so a dead letter goes only to a queue that is known to exist. */
async function resolveDeadLetter(
  ask: Ask,
  { destination }: OutgoingMessage,
  source: SubscriptionSpec,
): Promise<QueueResolution> {
  const address = undeclaring(destination);
  const isReplicated = await isSourceReplicated(ask, source);
  const storage: StompHeaders = isReplicated ? { 'x-queue-type': 'quorum' } : {};
  const declaration = address === destination ? undefined : await declare(ask, destination, storage, {});
  if (declaration?.status === 'unknown') return unverified(destination, declaration);
  const existsOtherwise = declaration?.status === 'ok' && declaration.brokerMessage !== '';
  if (declaration?.status === 'ok' && !(existsOtherwise && isReplicated)) return { address };

  const queue = await findQueue(ask, address);
  if (isReplicated && queue.type === 'classic') {
    const warning =
      `The dead letters of ${source.destination} are less safe than its messages: ${destination} is a classic ` +
      'queue, which is not replicated. Replace it with a quorum queue.';
    return { address, warning };
  }
  if (existsOtherwise || queue.status === 'ok') return { address };
  if (queue.status === 'unknown' && !queue.isSilent) return unverified(destination, queue);
  if (queue.status === 'missing')
    return declaration ? cannotCreate(queue, declaration) : { refusal: queue.brokerMessage };
  // By writing /amq/queue/, the user has said that the queue exists.
  return declaration ? { refusal: cannotVerify(destination, queue) } : { address };
}

function unverified(destination: string, { brokerMessage }: Finding): QueueResolution {
  return { refusal: brokerMessage || `It did not say whether ${destination} exists.` };
}

export function cannotVerify(destination: string, { brokerMessage }: Finding): string {
  return (
    `${brokerMessage}. Without the right to read or configure ${destination}, this account cannot check that ` +
    `the queue exists. Grant one of them, or set deadLetter to ${undeclaring(destination)} if you know that it does.`
  );
}

async function isSourceReplicated(ask: Ask, { address = '', headers }: SubscriptionSpec): Promise<boolean> {
  const type =
    headers?.['x-queue-type'] ?? (EXISTING_QUEUE.test(address) ? (await findQueue(ask, address)).type : '');
  return type === 'quorum' || type === 'stream';
}

/**
 * When the plugin cannot bind a subscription's queue, it deletes that queue with its messages. So the SUBSCRIBE that
 * binds is written only if the binding is known to succeed, or if there is no queue yet. Otherwise the queue is read
 * as it is.
 */
async function resolveDurableSubscription(ask: Ask, spec: SubscriptionSpec): Promise<QueueResolution> {
  const { destination, headers = {} } = spec;
  const name = durableQueueName(spec);
  const address = name && addressOfQueue(name);
  const trial = destination.startsWith('/topic/')
    ? await trySubscription(ask, destination, (word) => withWord(name ?? 'stomp-subscription', word))
    : undefined;
  if (trial?.status === 'forbidden' && !trial.isAboutTrial) return { refusal: trial.brokerMessage };
  if (!address) return AS_WRITTEN;

  if (trial?.status !== 'ok') {
    const queue = await findQueue(ask, address);
    if (queue.status === 'missing' || (queue.isSilent && !(await isReadable(ask, address))))
      return AS_WRITTEN;
    if (queue.status === 'forbidden') return { refusal: queue.brokerMessage };
    if (trial || queue.status === 'unknown') return { address };
    const binding = await mayBindToExchange(ask, destination, address);
    if (binding.status === 'missing') return { refusal: binding.brokerMessage };
    if (binding.status !== 'ok') return { address };
  }
  const durable = spec.group === undefined ? (headers.persistent ?? 'false') : 'true';
  const queueArguments = { durable, ...argumentsIn(headers) };
  return (await declare(ask, address.slice('/amq'.length), queueArguments, headers)).resolution;
}

/**
 * A fanout exchange ignores the key, so no trial queue can be kept out of an exchange's traffic. The two rights that
 * a binding takes are asked for one by one. They are given by name, whether that is a queue's or an exchange's.
 */
async function mayBindToExchange(ask: Ask, destination: string, queueAddress: string): Promise<Finding> {
  const exchange = destination.split('/')[2]!;
  const existence = await maySendToExchange(ask, destination);
  if (existence.status !== 'ok') return existence;
  const rights = [
    await findQueue(ask, `/amq/queue/${exchange}`),
    await maySendToExchange(ask, queueAddress.replace('/amq/queue/', '/exchange/')),
  ];
  return rights.find(({ status }) => status === 'forbidden' || status === 'unknown') ?? existence;
}
