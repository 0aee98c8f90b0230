import type { StompHeaders } from '../protocol/frame.js';
import { spellWildcard, unsupported } from './checks.js';
import type { Dialect, SubscriptionSpec } from './dialect.js';
import { groupQueueNameOf } from './queue-names.js';
import { addressOfQueue, DIRECT_REPLIES } from './rabbitmq-probes.js';

/** From version 4, a quorum queue drops a message that has been returned 20 times, clean disconnects included. */
const SAFE_DELIVERY_COUNT = 15;
/** A subscription to one of these makes a queue, and binds it to an exchange. */
const EXCHANGE_PREFIX = /^\/(?:topic|exchange)\//;
const STREAM_OFFSET = 'x-stream-offset';

/** How RabbitMQ takes subscriptions. */
export const rabbitmqSubscribing = {
  subscribeHeaders(spec) {
    const { destination, ack, prefetch, group, selector } = spec;
    if (selector !== undefined) {
      throw unsupported('RabbitMQ', `filter ${destination} by a selector`, 'Route by topic instead.');
    }
    return {
      destination: spellWildcard(destination, '#'),
      // Its cumulative ACK would also settle the messages of the connection's other subscriptions.
      ack: ack === 'client' ? 'client-individual' : ack,
      'prefetch-count': String(prefetch),
      ...(group && { 'x-queue-name': groupQueueName(destination, group), durable: 'true' }),
      // Newer versions make the queue exclusive by default, and so delete it with its connection.
      ...(hasDurableQueue(spec) && { 'auto-delete': 'false', exclusive: 'false' }),
    };
  },
  groupsExchanges: true,
  hasAckTimeout: true,
  handBack: {
    placeholder: { destination: DIRECT_REPLIES, ack: 'auto' },
    nackHeaders: { requeue: 'true' },
  },
  // A channel stops passing commands to a quorum queue while this many are unapplied (quorum_commands_soft_limit).
  heldAcks: { safeCount: 32, waitMs: 200 },
  keepsMessages: (spec) =>
    EXCHANGE_PREFIX.test(spec.destination) ? hasDurableQueue(spec) : !isStream(spec.headers),
  groupQueueAddress: (topic, group) => addressOfQueue(groupQueueName(topic, group)),
  isNearDeliveryLimit: (headers) => Number(headers['x-delivery-count']) >= SAFE_DELIVERY_COUNT,
  requeueAddress(subscribed, message) {
    // Every reader of a stream would get the copy.
    if (message && STREAM_OFFSET in message) return undefined;
    // /amq/queue/ does not declare the queue again, so its properties need not be known.
    const name = /^\/(?:amq\/)?queue\/(.+)$/.exec(subscribed)?.[1];
    return name === undefined ? undefined : `/amq/queue/${name}`;
  },
  storageOf({ 'x-queue-type': type }): StompHeaders {
    // Nothing can be taken out of a stream. A quorum queue is replicated as well.
    return type === undefined ? {} : { 'x-queue-type': type === 'stream' ? 'quorum' : type };
  },
  resumeAfter(subscribe, last) {
    const offset = last[STREAM_OFFSET];
    if (offset === undefined || !/^\d{1,15}$/.test(offset)) return undefined;
    const mayBeStream = isStream(subscribe) || subscribe.destination?.startsWith('/amq/queue/');
    return mayBeStream ? { [STREAM_OFFSET]: `offset=${Number(offset) + 1}` } : undefined;
  },
} satisfies Partial<Dialect>;

function groupQueueName(destination: string, group: string): string {
  const name = spellWildcard(destination, '#').replace(EXCHANGE_PREFIX, '');
  // The "@" keeps the key "a" of the exchange "x" apart from the topic "x.a".
  const isExchange = destination.startsWith('/exchange/');
  return groupQueueNameOf(isExchange ? `${name}/`.replace('/', '@').replace(/\/$/, '') : name, group);
}

export function durableQueueName({ destination, group, headers }: SubscriptionSpec): string | undefined {
  return headers?.['x-queue-name'] ?? (group && groupQueueName(destination, group));
}

/** True if the subscription's queue outlives the session, and the next session finds it again. */
export function hasDurableQueue({ destination, group, headers = {} }: SubscriptionSpec): boolean {
  if (!EXCHANGE_PREFIX.test(destination) || headers.exclusive === 'true') return false;
  if (group !== undefined) return headers['auto-delete'] !== 'true';
  const hasFixedName =
    headers.durable === 'true' || headers.persistent === 'true' || 'x-queue-name' in headers;
  return hasFixedName && headers['auto-delete'] === 'false';
}

function isStream(headers: StompHeaders = {}): boolean {
  return headers['x-queue-type'] === 'stream' || STREAM_OFFSET in headers;
}
