import type { StompHeaders } from '../protocol/frame.js';
import { spellWildcard } from './checks.js';
import { groupQueueNameOf, REPLY_ADDRESS_PREFIX } from './queue-names.js';

/** An address, and whether a message to it goes to one consumer or to each. Unset leaves that to the broker. */
export interface RoutedAddress {
  readonly address: string;
  readonly type: 'ANYCAST' | 'MULTICAST' | undefined;
}

/** Reply addresses have no STOMP prefix, so that JMS clients and every acceptor read them alike. */
export const REPLIES = REPLY_ADDRESS_PREFIX;
export const TOPIC = '/topic/';

/** How a JMS client writes its `reply-to`. A SEND would take all of it for the name. */
const JMS_PREFIX = /^(?:temp-)?(queue|topic):\/\//;
/** `address::queue`, with a prefix of either form. */
const NAMED_QUEUE = /^(?:\/(?:queue|topic)\/|(?:queue|topic):\/\/)[^*>#,?]+::[^*>#,?]+$/;
const WILDCARD_WORD = /(?<=^|^\/topic\/|\.)[*#](?=\.|$)/g;

/** Without a routing type, a stock broker makes a topic of every address, and drops what nobody awaits. */
export function routedAddressOf(destination: string): RoutedAddress {
  if (destination.startsWith('/queue/')) return { address: destination, type: 'ANYCAST' };
  if (destination.startsWith(TOPIC)) return { address: destination, type: 'MULTICAST' };
  const [prefix, kind] = JMS_PREFIX.exec(destination) ?? [];
  if (prefix === undefined) return { address: destination, type: undefined };
  return { address: destination.slice(prefix.length), type: kind === 'queue' ? 'ANYCAST' : 'MULTICAST' };
}

export function hasWildcard(address: string): boolean {
  return address.search(WILDCARD_WORD) !== -1;
}

/** An acceptor without prefixes reads `/topic/*` as one plain word. A bare `*` matches on every acceptor. */
export function startsWithWildcard(topic: string): boolean {
  return /^\/topic\/[*#](?:\.|$)/.test(topic);
}

export function groupQueueName(topic: string, group: string): string {
  return groupQueueNameOf(topic.slice(TOPIC.length), group);
}

/** The broker refuses a SEND to a wildcard, but finds the queue through any address that the wildcard matches. */
export function groupQueueAddress(topic: string, group: string): string {
  const pattern = spellWildcard(topic, '#');
  return `${pattern.replace(WILDCARD_WORD, 'any')}::${groupQueueName(pattern, group)}`;
}

/**
 * For a subscription to `address::queue`: where to send a message for that queue alone. The broker finds the queue of
 * a SUBSCRIBE under any address, but drops a SEND to the wrong one. `message` shows whether the address has a prefix.
 */
export function namedQueueAddress(subscribed: string, message: StompHeaders = {}): string | undefined {
  if (!NAMED_QUEUE.test(subscribed)) return undefined;
  const hasNoPrefix = message.destination?.startsWith('/') === false;
  return hasNoPrefix ? subscribed.replace(/^\/(queue|topic)\//, '$1://') : subscribed;
}

export function isDurableSubscription(headers: StompHeaders = {}): boolean {
  return ['durable-subscription-name', 'durable-subscriber-name', 'activemq.subscriptionName'].some(
    (name) => name in headers,
  );
}

/** True for a MESSAGE that was sent to a queue, and not to a topic. */
export function isFromQueue(message: StompHeaders): boolean {
  return message['destination-type'] === 'ANYCAST';
}
