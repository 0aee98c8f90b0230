// A namespace puts `<namespace>.` in front of every name, so that several environments can share one broker. The
// rules are the same on every broker, because an application is described before any broker is known.
import { quote, StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import { REPLY_ADDRESS_PREFIX } from './queue-names.js';

/** First words that mean something to a broker, or that begin the names of the transport's own queues. */
const RESERVED_WORD = /^(?:VirtualTopic|Consumer|amq|activemq|stomp-replies)(?:\.|$)/i;
const MAX_LENGTH = 100;

/** The kinds of destination that hold the name of a queue or a topic. */
const NAMED_KIND = /^\/(?:queue|topic|amq\/queue|temp-queue|temp-topic)\//;
/** The further ways to write such a name, which a `reply-to` header or a group's address may use. */
const OTHER_KIND = /^(?:\/reply-queue\/|\/group-queue\/[\w-]+\/|(?:queue|topic):\/\/|(?!\/))/;
/** ActiveMQ knows a virtual topic, and the queue of one of its groups, by this start. The namespace follows it. */
const VIRTUAL_TOPIC = /^(?:Consumer\.(?:[\w-]+|\*)\.)?VirtualTopic\./;
const GROUP_QUEUE = /^Consumer\.[\w-]+\./;
/** ActiveMQ reads these as further destinations. */
const LIST_OR_URL = /,|:\/\//;

/** Reply addresses that belong to one connection, and so to no namespace. */
const PRIVATE_ADDRESSES = [
  /^\/remote-temp-(?:queue|topic)\/[^,?]+$/,
  /^\/reply-queue\/amq\.(?:gen-|rabbitmq\.reply-to\.)/,
  /^temp-(?:queue|topic):\/\/(?:ID:[^,]+|[\da-f-]{36})$/,
  new RegExp(`^${REPLY_ADDRESS_PREFIX.replace('.', '\\.')}[\\w-]+$`),
];
/** A wildcard, or Artemis's way to name any queue, whatever address stands before it. */
const REACHES_OTHERS = /::|(?:^|[./])[*>#](?:\.|$)/;
/** The engine's own reply queue and probes. */
const OWN_TEMP_QUEUE = /^\/temp-queue\/[\w-]+$/;

/** RabbitMQ reads these headers as the name of a queue, and as the place to which a queue's messages expire. */
const QUEUE_NAME = 'x-queue-name';
const EXPIRY_KEY = 'x-dead-letter-routing-key';
const EXPIRY_EXCHANGE = 'x-dead-letter-exchange';

/** What is wrong with `name` as a namespace, as the end of a sentence. */
export function namespaceFault(name: string): string | undefined {
  if (name.length > MAX_LENGTH) return `must not be longer than ${MAX_LENGTH} characters`;
  if (!/^[\w-]+(?:\.[\w-]+)*$/.test(name))
    return 'must consist of letters, digits, "_" and "-", with single dots between its words';
  const [reserved] = RESERVED_WORD.exec(name) ?? [];
  return reserved && `must not start with ${quote(reserved)}, which has a meaning on a broker`;
}

/** The destination within the namespace, if there is one. Throws if the destination cannot take a namespace. */
export function inNamespace(destination: string, namespace: string | undefined): string {
  if (namespace === undefined || isPrivate(destination)) return destination;
  const [kind] = NAMED_KIND.exec(destination) ?? [];
  const names = destination.slice(kind?.length);
  if (kind === undefined || names === '' || LIST_OR_URL.test(names)) {
    const problem = `${quote(destination)} cannot take the namespace "${namespace}"`;
    throw new StompError('STOMP_INVALID_MESSAGE', `${problem}. Name one /queue/ or one /topic/.`);
  }
  // In Artemis's form `address::queue`, both parts are names.
  const parts = names.split('::').map((name) => prefixed(name, namespace));
  return kind + parts.join('::');
}

/** SUBSCRIBE headers, with the namespace in those that name a queue. */
export function headersInNamespace(headers: StompHeaders, namespace: string | undefined): StompHeaders {
  if (namespace === undefined) return headers;
  const naming = Object.entries(headers).filter(([name]) => name === QUEUE_NAME || name === EXPIRY_KEY);
  return {
    ...headers,
    ...Object.fromEntries(naming.map(([name, value]) => [name, prefixed(value, namespace)])),
  };
}

/** True if all that the destination can reach is in the namespace, or is private to one connection. */
export function isInNamespace(destination: string, namespace: string): boolean {
  if (isPrivate(destination) || OWN_TEMP_QUEUE.test(destination)) return true;
  const [kind] = NAMED_KIND.exec(destination) ?? OTHER_KIND.exec(destination) ?? [];
  const names = destination.slice(kind?.length);
  if (kind === undefined || LIST_OR_URL.test(names)) return false;
  return names.split('::').every((name) => hasPrefix(name, namespace));
}

/** The last check before a SEND or a SUBSCRIBE is written, whichever code has asked for it. */
export function requireNamespace(destination: string, headers: StompHeaders, namespace: string): void {
  const outsider = isInNamespace(destination, namespace)
    ? headerLeadingOutside(headers, namespace)
    : quote(destination);
  if (outsider === undefined) return;
  const problem = `${outsider} is outside the namespace "${namespace}"`;
  throw new StompError('STOMP_INVALID_MESSAGE', `${problem}, so this connection may not use it.`);
}

function headerLeadingOutside(headers: StompHeaders, namespace: string): string | undefined {
  const { [QUEUE_NAME]: queue, [EXPIRY_KEY]: key, [EXPIRY_EXCHANGE]: exchange } = headers;
  if (queue !== undefined && !hasPrefix(queue, namespace)) return `The queue in the header "${QUEUE_NAME}"`;
  if (exchange === undefined) return undefined;
  const staysInside = (exchange === '' || exchange === 'amq.topic') && hasPrefix(key ?? '', namespace);
  return staysInside ? undefined : `The target of the header "${EXPIRY_EXCHANGE}"`;
}

function prefixed(name: string, namespace: string): string {
  const [start = ''] = VIRTUAL_TOPIC.exec(name) ?? [];
  return `${start}${namespace}.${name.slice(start.length)}`;
}

function hasPrefix(name: string, namespace: string): boolean {
  const [start = ''] = VIRTUAL_TOPIC.exec(name) ?? GROUP_QUEUE.exec(name) ?? [];
  return name.startsWith(`${namespace}.`, start.length);
}

function isPrivate(destination: string): boolean {
  return PRIVATE_ADDRESSES.some((form) => form.test(destination)) && !REACHES_OTHERS.test(destination);
}
