import type { StompHeaders } from '../protocol/frame.js';

/** SEND and SUBSCRIBE headers that RabbitMQ reads as properties of the queue, not of the message. */
export const QUEUE_HEADERS = [
  'durable',
  'auto-delete',
  'exclusive',
  'x-queue-type',
  'x-expires',
  'x-message-ttl',
  'x-max-age',
  'x-max-length',
  'x-max-length-bytes',
  'x-max-priority',
  'x-dead-letter-exchange',
  'x-dead-letter-routing-key',
  'x-stream-max-segment-size-bytes',
  'x-stream-filter-size-bytes',
];

/** The headers in which RabbitMQ records that it has dead-lettered a message itself. */
export const DEATH_HEADERS = ['first', 'last'].flatMap((which) =>
  ['exchange', 'queue', 'reason'].map((part) => `x-${which}-death-${part}`),
);

/** Those of a frame's headers that decide how its queue is declared. */
export function queueArgumentsIn(headers: StompHeaders): StompHeaders {
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => QUEUE_HEADERS.includes(name) || name === 'persistent'),
  );
}
