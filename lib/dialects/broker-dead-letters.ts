// How each broker marks the messages that it has dead-lettered itself.
import type { StompHeaders } from '../protocol/frame.js';
import type { BrokerDeadLetter, BrokerDeadLetterRules } from './browsing-rules.js';
import { DEATH_HEADERS } from './rabbitmq-headers.js';

const EXPIRED = 'It expired on the broker.';
const DELIVERED_TOO_OFTEN = "It passed the broker's delivery limit.";
const REJECTED = 'A consumer rejected it.';

/** Gives the group and its topic. It undoes `groupQueueNameOf`. */
const GROUP_QUEUE = /^Consumer\.([\w-]+)\.(.+)$/;
/** Gives the target of a delay queue, and whether that is a topic. It undoes `delayQueuePrefixOf`. */
const DELAY_QUEUE = /^(.+?)(\.topic)?(?:\.quorum)?\.delay-\d+$/;
const PREFIX = /^\/(?:queue|topic)\//;

const RABBITMQ_REASONS: Record<string, string> = {
  expired: EXPIRED,
  delivery_limit: DELIVERED_TOO_OFTEN,
  rejected: REJECTED,
  maxlen: 'Its queue was full.',
};

export const RABBITMQ_DEAD_LETTERS: BrokerDeadLetterRules = {
  headers: DEATH_HEADERS,
  read(headers) {
    // A message that has waited in a delay queue died there first. Only RabbitMQ 3.13 and later name the last death.
    const death = 'x-last-death-queue' in headers ? 'x-last-death' : 'x-first-death';
    const name = headers[`${death}-queue`];
    if (!name) return undefined;
    const [, target, isTopic] = DELAY_QUEUE.exec(name) ?? [];
    if (target !== undefined) {
      const reason = 'The broker dead-lettered it after a delay, and does not say why.';
      return isTopic ? { origin: `/topic/${target}`, reason } : fromRabbitQueue(target, reason, headers);
    }
    const cause = headers[`${death}-reason`] ?? '';
    return fromRabbitQueue(
      name,
      Object.hasOwn(RABBITMQ_REASONS, cause) ? RABBITMQ_REASONS[cause]! : cause,
      headers,
    );
  },
};

function fromRabbitQueue(name: string, reason: string, { destination = '' }: StompHeaders): BrokerDeadLetter {
  const escaped = name.replaceAll('/', '%2F');
  const queue = `/amq/queue/${escaped}`;
  const [, group, binding] = GROUP_QUEUE.exec(name) ?? [];
  if (binding === undefined) return { origin: `/queue/${escaped}`, reason, queue };
  const [, exchange, pattern] = /^(?:([^@]+)@)?(.*)$/.exec(binding)!;
  // The message keeps its routing key, unless its queue has a dead-letter routing key.
  const keptKey = /^\/(?:exchange\/[^/]+|topic)\/(.+)$/.exec(destination)?.[1];
  const key = keptKey !== undefined && matches(pattern!, keptKey) ? keptKey : pattern;
  return { origin: exchange ? `/exchange/${exchange}/${key}` : `/topic/${key}`, group, reason, queue };
}

/** Whether a routing key fits a binding, up to the binding's first `#`. */
function matches(binding: string, key: string): boolean {
  const [wanted, words] = [binding.split('.'), key.split('.')];
  const rest = wanted.indexOf('#');
  const fixed = rest === -1 ? wanted : wanted.slice(0, rest);
  if (rest === -1 ? words.length !== fixed.length : words.length < fixed.length) return false;
  return fixed.every((word, index) => word === '*' || word === words[index]);
}

export const ACTIVEMQ_DEAD_LETTERS: BrokerDeadLetterRules = {
  headers: ['original-destination', 'dlqDeliveryFailureCause', 'originalExpiration', 'originalDeliveryMode'],
  read({ 'original-destination': from, dlqDeliveryFailureCause: cause }) {
    if (!from) return undefined;
    const reason = cause?.includes('Message Expired')
      ? EXPIRED
      : (cause?.replace(/^java\.lang\.Throwable: /, '') ?? REJECTED);
    if (!from.startsWith('/queue/')) return { origin: from, reason };
    const [, group, topic] = GROUP_QUEUE.exec(from.replace(PREFIX, '')) ?? [];
    if (topic?.startsWith('VirtualTopic.')) return { origin: `/topic/${topic}`, group, reason, queue: from };
    // A list or a wildcard would reach other queues too.
    return { origin: from, reason, queue: /[*>,?]/.test(from) ? undefined : from };
  },
};

export const ARTEMIS_DEAD_LETTERS: BrokerDeadLetterRules = {
  headers: ['ORIG_ADDRESS', 'ORIG_QUEUE', 'ORIG_ROUTING_TYPE', 'ORIG_MESSAGE_ID', 'ACTUAL_EXPIRY'].map(
    (name) => `_AMQ_${name}`,
  ),
  read(headers) {
    const { _AMQ_ORIG_QUEUE: queue, _AMQ_ORIG_MESSAGE_ID: number, _AMQ_ACTUAL_EXPIRY: expiredAt } = headers;
    const address = headers._AMQ_ORIG_ADDRESS?.split('::')[0];
    if (!address || !queue) return undefined;
    const group = GROUP_QUEUE.exec(queue)?.[1];
    const type = headers._AMQ_ORIG_ROUTING_TYPE;
    const isMulticast = type === undefined ? group !== undefined : type === '0';
    return {
      origin: PREFIX.test(address) ? address : `/${isMulticast ? 'topic' : 'queue'}/${address}`,
      group: isMulticast ? group : undefined,
      reason: expiredAt === undefined ? DELIVERED_TOO_OFTEN : EXPIRED,
      id: number && `${number}-${headers.timestamp}`,
      failedAt: /^\d{1,15}$/.test(expiredAt ?? '') ? new Date(Number(expiredAt)) : undefined,
      queue: artemisQueueAddress(address, queue, isMulticast),
      mayBeTemporary: isMulticast && group === undefined,
    };
  },
};

/** Reaches one queue, by the broker's own names. */
export function artemisQueueAddress(address: string, queue: string, isMulticast: boolean): string {
  // A consumer would see the long form as the message's destination.
  const name = !isMulticast && address === queue ? queue : `${address}::${queue}`;
  return PREFIX.test(address) ? name : `${isMulticast ? 'topic' : 'queue'}://${name}`;
}
