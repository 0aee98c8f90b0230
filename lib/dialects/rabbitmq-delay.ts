import type { StompHeaders } from '../protocol/frame.js';
import { unsupported } from './checks.js';
import { delayQueuePrefixOf, roundedDelayOf } from './queue-names.js';
import { QUEUE_HEADERS } from './rabbitmq-headers.js';
import type { OutgoingMessage } from './sending-rules.js';

/**
 * RabbitMQ has no delay of its own. The message waits in a queue that nobody reads, until it expires and is
 * dead-lettered to where it was meant to go.
 */
export function delayedSendHeaders(
  message: OutgoingMessage,
  delay: number,
  headers: StompHeaders,
): StompHeaders {
  const [, kind, name] = /^\/(queue|amq\/queue|topic)\/([^/]+)$/.exec(message.destination) ?? [];
  if (name === undefined) {
    throw unsupported('RabbitMQ', `delay a message to ${message.destination}`, 'Use a queue or a topic.');
  }
  if (message.timeToLive !== undefined || 'expiration' in headers) {
    throw unsupported('RabbitMQ', 'give a delayed message a time to live', 'Set one of the two.');
  }
  // The waiting queue is stored as safely as its target. The target's other properties do not apply to it.
  const type = headers['x-queue-type'];
  for (const header of QUEUE_HEADERS) delete headers[header];
  if (type === 'quorum') headers['x-queue-type'] = type;

  const prefix = delayQueuePrefixOf({ name, isTopic: kind === 'topic', isQuorum: type === 'quorum' });
  return Object.assign(headers, {
    destination: `/queue/${prefix}${roundedDelayOf(delay)}`,
    expiration: String(delay),
    'x-dead-letter-exchange': kind === 'topic' ? 'amq.topic' : '',
    'x-dead-letter-routing-key': name.replaceAll('%2F', '/'),
  });
}

/** A message that is dead-lettered to a queue that does not exist yet is dropped. */
export function targetDeclaration({
  destination,
  headers,
  delay,
}: OutgoingMessage): StompHeaders | undefined {
  if (!delay || !destination.startsWith('/queue/')) return undefined;
  const properties = Object.entries(headers).filter(([name]) => QUEUE_HEADERS.includes(name));
  return { destination, ...Object.fromEntries(properties) };
}
