import type { StompHeaders } from '../protocol/frame.js';
import { MESSAGE_ID } from '../protocol/transport-headers.js';
import { DEATH_HEADERS, QUEUE_HEADERS } from './rabbitmq-headers.js';

/** What a broker's headers mean for a retry copy or a dead letter. */
export interface CopyRules {
  /** Headers that belong to one delivery, and must not be sent on with a copy. */
  readonly deliveryHeaders: ReadonlySet<string>;
  /** True for a header that the broker would act on again. It goes packed, so that only a reader sees it. */
  steers(name: string, value: string): boolean;
  /** True if the broker may route or drop a message for this destination by the type of a header's value. */
  mayFilter(destination: string): boolean;
  /** Headers that the broker may route by, and that a copy can only carry packed. */
  readonly routingHeaders?: ReadonlySet<string>;
  /** True for a header of the broker's own bookkeeping, which no operator filters by. */
  isInternal?(name: string): boolean;
  /**
   * The headers that make a copy expire as its original would, when it is delivered after `delay`. Undefined if
   * there are none, or if the copy would expire while it waits.
   */
  expiryOfCopy(headers: StompHeaders, delay: number): StompHeaders | undefined;
  /** The header by which the broker vouches for the sender. A copy is ours, and cannot have it. */
  readonly senderHeader?: string;
  /** The id that a foreign sender or the broker gave to a message, if it survives redelivery. */
  readonly idOf: (headers: StompHeaders) => string | undefined;
  /** True if JMS consumers would get it as a TextMessage. */
  isText(headers: StompHeaders): boolean;
  /** For a message with an empty body: why that may not be the body that was sent, if there is a reason. */
  missingBody?(headers: StompHeaders): string | undefined;
}

const OF_ANY_DELIVERY = [
  'destination',
  'subscription',
  'message-id',
  'ack',
  'receipt',
  'transaction',
  'content-length',
  'redelivered',
  'persistent',
];
const JMS_TIMING = [
  'expires',
  ...['DELAY', 'TIME', 'PERIOD', 'REPEAT', 'CRON'].map((part) => `AMQ_SCHEDULED_${part}`),
];

/** A copy must outlive its delay by this much, to allow for the broker's clock and for the wait in its queue. */
const EXPIRY_MARGIN_MS = 10_000;

export const GENERIC_COPIES: CopyRules = {
  deliveryHeaders: new Set([...OF_ANY_DELIVERY, ...JMS_TIMING, 'expiration', 'x-delay']),
  // It would name a queue of the connection that sends the copy.
  steers: (name, value) => name === 'reply-to' && value.startsWith('/temp-'),
  mayFilter: () => false,
  expiryOfCopy({ expires }, delay): StompHeaders | undefined {
    if (expires === undefined || !(Number(expires) > 0)) return {};
    return Number(expires) > Date.now() + delay + EXPIRY_MARGIN_MS ? { expires } : undefined;
  },
  // Some brokers count `message-id` for each session, and a key that two messages share would drop one.
  idOf: () => undefined,
  isText: (headers) => headers['content-length'] === undefined,
};

export const EMBEDDED_COPIES: CopyRules = { ...GENERIC_COPIES, idOf: (headers) => headers['message-id'] };

/** Each version makes a queue's arguments of a few more. */
const RABBITMQ_ARGUMENT = /^x-(?:max-|stream-|queue-|dead-letter-|overflow$|delay$)/;

export const RABBITMQ_COPIES: CopyRules = {
  ...GENERIC_COPIES,
  deliveryHeaders: new Set([
    ...OF_ANY_DELIVERY,
    'expiration',
    'x-delivery-count',
    'x-acquired-count',
    'x-stream-offset',
    ...DEATH_HEADERS,
  ]),
  steers: (name, value) =>
    QUEUE_HEADERS.includes(name) || RABBITMQ_ARGUMENT.test(name) || GENERIC_COPIES.steers(name, value),
  // It may be a headers exchange.
  mayFilter: (destination) => destination.startsWith('/exchange/'),
  expiryOfCopy({ expiration }, delay): StompHeaders | undefined {
    if (expiration === undefined) return {};
    // A delay uses the same header.
    return delay > 0 ? undefined : { expiration };
  },
  senderHeader: 'user-id',
  idOf: (headers) => headers['amqp-message-id'],
};

/** It takes these for the fields of a JMS message, or for orders to convert the body. */
const ACTIVEMQ_STEERING =
  /^(?:JMS(?:CorrelationID|Type|Priority|Expiration|Timestamp|DeliveryMode|Redelivered|ReplyTo)|transformation|amq-msg-type)$/;

export const ACTIVEMQ_COPIES: CopyRules = {
  ...GENERIC_COPIES,
  deliveryHeaders: new Set([
    ...OF_ANY_DELIVERY,
    ...JMS_TIMING,
    // A message that has this is taken for one that has already waited.
    'scheduledJobId',
    'original-destination',
    'browser',
    'JMSXDeliveryCount',
    'JMSXGroupFirstForConsumer',
  ]),
  steers: (name, value) => ACTIVEMQ_STEERING.test(name) || GENERIC_COPIES.steers(name, value),
  senderHeader: 'JMSXUserID',
  idOf: (headers) => headers['message-id'],
  // It can convert them if asked to, but ends the connection at each one that it fails to convert.
  missingBody: missingJmsBody,
};

export const ARTEMIS_COPIES: CopyRules = {
  ...GENERIC_COPIES,
  deliveryHeaders: new Set([
    ...OF_ANY_DELIVERY,
    ...JMS_TIMING,
    'destination-type',
    '_AMQ_SCHED_DELIVERY',
    '_AMQ_ROUTING_TYPE',
    '__AMQ_CID',
  ]),
  // It would drop the copy as a duplicate, or let it replace a newer message.
  steers: (name) => name === '_AMQ_DUPL_ID' || name === '_AMQ_LVQ_NAME',
  // Any queue may have a filter, and any address a divert.
  mayFilter: () => true,
  routingHeaders: new Set(['_AMQ_LVQ_NAME', '_AMQ_ORIG_ADDRESS', '_AMQ_ORIG_QUEUE']),
  isInternal: (name) => /^__?AMQ_|^JMS_AMQP_|^JMSXDeliveryCount$|^NATIVE_MESSAGE_ID$|^__HDR_/.test(name),
  senderHeader: 'JMSXUserID',
  idOf({ 'message-id': id, timestamp }) {
    // Before the comma stands the consumer. The number after it is unique only within one journal.
    return id === undefined ? undefined : `${id.slice(id.indexOf(',') + 1)}-${timestamp}`;
  },
  // It counts every body, but that of a text only after all other headers.
  isText: (headers) => Object.keys(headers).at(-1) === 'content-length',
  missingBody: missingJmsBody,
};

function missingJmsBody(headers: StompHeaders): string | undefined {
  if ('content-length' in headers || MESSAGE_ID in headers || headers['content-type']) return undefined;
  return (
    'A message has an empty body. This broker delivers a JMS MapMessage, ObjectMessage or StreamMessage like ' +
    'that, without its content. If this is one, have its sender use a TextMessage or a BytesMessage.'
  );
}
