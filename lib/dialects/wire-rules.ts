// Each figure and rule here was measured on the broker in its stock configuration.
import { MAX_HEAD_SIZE, MAX_HEADER_COUNT, type StompHeaders } from '../protocol/frame.js';
import type { ReadingRules } from '../protocol/wire.js';
import { each, exceeds, matching, wholeNumber, type HeaderRule } from './header-rules.js';

/** The measures of a frame that brokers limit. */
export interface FrameMeasures {
  readonly bytes: number;
  readonly headers: number;
}

/** Limits that only some versions have, or that operators can raise. Past one, the broker must be asked. */
export interface UsualLimits extends FrameMeasures {
  /** A frame that it reads to the end and answers, and that has no effect. */
  readonly probe: { readonly command: string; readonly headers: StompHeaders };
  /** The broker's own name for the limit on bytes. */
  readonly setting: string;
}

/** What a broker's STOMP can carry. */
export interface WireRules {
  /** The broker, as errors name it. */
  readonly broker: string;
  /** The most bytes in one encoded header line. */
  readonly maxLineSize: number;
  /** The most bytes in all of them. */
  readonly maxHeadSize: number;
  /** A lower limit on the head of a message whose body has at least `body` bytes. */
  readonly withLargeBody?: { readonly body: number; readonly maxHeadSize: number };
  readonly maxHeaderCount: number;
  readonly usualLimits?: UsualLimits;
  /** The most bytes that it adds to the head of a message on the way to a consumer. */
  readonly growth: number;
  /** The headers of a SEND that it reads, and fails on or misreads unless they keep to a rule. */
  readonly headers: ReadonlyMap<string, HeaderRule>;
  /** What is wrong with the name of any other header, if anything. */
  nameFault?(name: string): string | undefined;
  /** Text that it takes in a header, and garbles when it stores the message. */
  readonly garbles?: RegExp;
  readonly reading?: ReadingRules;
}

/** Our own consumers read no more than this, once the broker has added its headers. */
export const GENERIC_WIRE: WireRules = {
  broker: 'the broker',
  maxLineSize: MAX_HEAD_SIZE - 1024,
  maxHeadSize: MAX_HEAD_SIZE - 1024,
  maxHeaderCount: MAX_HEADER_COUNT - 20,
  growth: 256,
  headers: new Map(),
};

export const EMBEDDED_WIRE: WireRules = {
  ...GENERIC_WIRE,
  headers: new Map(each(['x-delay', 'expires', 'expiration'], matching(/^ *\d+ *$/, 'a whole number'))),
};

/** AMQP's "short string". A longer one crashes the channel, or the connection of an AMQP consumer. */
const shortString = (text: string): string | undefined =>
  exceeds(text, 255) ? 'must not be longer than 255 bytes' : undefined;
const AMQP_REPLY_TO =
  /^(?:\/(?:queue|topic|temp-queue|amq\/queue)\/[^/]+|\/reply-queue\/.+|\/exchange\/[^/]+(?:\/[^/]*)?|(?:[^/].*)?)$/s;
const QUEUE_NUMBER = matching(/^[+-]?\d+$/, 'a whole number');
const TEN_YEARS_MS = 315_360_000_000;

export const RABBITMQ_WIRE: WireRules = {
  ...GENERIC_WIRE,
  broker: 'RabbitMQ',
  // The size from version 3.12.2, the count from 4.2.6.
  usualLimits: {
    bytes: 4 * 1024 * 1024,
    headers: 100,
    probe: { command: 'BEGIN', headers: {} },
    setting: 'stomp.max_frame_size',
  },
  headers: new Map<string, HeaderRule>([
    ['priority', wholeNumber(255)],
    ['expiration', wholeNumber(TEN_YEARS_MS)],
    ['timestamp', wholeNumber()],
    ['destination', (value) => (exceeds(value, 255) ? namesFault(value) : undefined)],
    [
      'reply-to',
      (value) =>
        !AMQP_REPLY_TO.test(value)
          ? 'must be a destination'
          : value.startsWith('/temp-queue/')
            ? undefined
            : shortString(value),
    ],
    ...each(['content-type', 'content-encoding', 'correlation-id', 'type'], shortString),
    ...each(['amqp-message-id', 'app-id', 'user-id'], shortString),
    ...each(['CC', 'BCC'], () => 'is reserved for a list of routing keys, which STOMP cannot write'),
    ...each(
      [
        ...['x-expires', 'x-message-ttl', 'x-max-length', 'x-max-length-bytes', 'x-max-priority'],
        ...['x-stream-max-segment-size-bytes', 'x-stream-filter-size-bytes'],
      ],
      (value, destination) =>
        destination.startsWith('/queue/') ? QUEUE_NUMBER(value, destination) : undefined,
    ),
  ]),
  nameFault: (name) => (exceeds(name, 255) ? 'must not have a name longer than 255 bytes' : undefined),
  reading: { lastCounts: ['content-length'], forwardsRawText: false },
};

function namesFault(destination: string): string | undefined {
  const isTooLong = destination.split('/').some((name) => exceeds(name.replaceAll('%2F', '/'), 255));
  return isTooLong ? 'must not hold a name longer than 255 bytes' : undefined;
}

const MAX_JAVA_INT = 2 ** 31 - 1;

/** It makes a JMS destination of it, and closes the socket without a word if that fails. */
function jmsDestination(value: string): string | undefined {
  if (!value.startsWith('/queue/') && !value.startsWith('/topic/')) return undefined;
  const [name, options = ''] = value.slice('/queue/'.length).split('?');
  const isBroken = !/[^\s,]/.test(name!) || /%(?![\da-f]{2})/i.test(options);
  return isBroken ? 'must be a destination' : undefined;
}

export const ACTIVEMQ_WIRE: WireRules = {
  ...GENERIC_WIRE,
  broker: 'ActiveMQ',
  // Past any of its limits it loses its framing, and reads the rest of the frame as further frames.
  maxLineSize: 10 * 1024,
  usualLimits: {
    bytes: 100 * 1024 * 1024,
    headers: MAX_HEADER_COUNT,
    // The probe's transaction has not begun, so this is refused once it has been read.
    probe: { command: 'SEND', headers: { destination: '/temp-queue/trial' } },
    setting: 'wireFormat.maxDataLength',
  },
  // Its ids hold the name of its host.
  growth: 512,
  headers: new Map<string, HeaderRule>([
    // It keeps one signed byte, so 200 would be the lowest priority.
    ...each(['priority', 'JMSPriority'], wholeNumber(127)),
    ...each(['expires', 'timestamp', 'JMSExpiration', 'JMSTimestamp'], wholeNumber()),
    ...each(['AMQ_SCHEDULED_DELAY', 'AMQ_SCHEDULED_PERIOD'], wholeNumber()),
    ...each(['AMQ_SCHEDULED_REPEAT', 'JMSXDeliveryCount'], wholeNumber(MAX_JAVA_INT)),
    ['JMSXGroupSeq', matching(/^-?\d{1,9}$/, 'a whole number')],
    ['AMQ_SCHEDULED_CRON', matching(/^(?:[\d*?,/-]+ +){4}[\d*?,/-]+ *$/, 'five fields of a crontab line')],
    ['JMSDeliveryMode', matching(/^(?:[12]|(?:NON_)?PERSISTENT)$/i, 'PERSISTENT or NON_PERSISTENT')],
    ['amq-msg-type', matching(/^(?:text|bytes)$/i, '"text" or "bytes"')],
    ['reply-to', jmsDestination],
    ['JMSReplyTo', (value) => jmsDestination(`/queue/${value}`)],
  ]),
  // It hands our UTF-8 to Java as modified UTF-8, which has no characters of four bytes.
  garbles: /[\ud800-\udfff]/,
  reading: { lastCounts: [], forwardsRawText: true },
};

const ARTEMIS_OWN_HEADERS_FOR_SENDERS =
  /^_AMQ_(?:DUPL_ID|GROUP_ID|LVQ_NAME|CONTENT_TYPE|ResourceName|Attribute|OperationName)$/;

export const ARTEMIS_WIRE: WireRules = {
  ...GENERIC_WIRE,
  broker: 'Artemis',
  // They must fit its journal's buffer of 490 KiB, as UTF-16.
  maxHeadSize: 240_000,
  // From 100 KiB it stores a body in a file, and allows the rest as much. It counts text as UTF-16.
  withLargeBody: { body: 50_000, maxHeadSize: 45_000 },
  headers: new Map<string, HeaderRule>([
    // It confirms a message with a higher one, and never delivers it.
    ['priority', wholeNumber(9)],
    ...each(['expires', 'AMQ_SCHEDULED_DELAY', 'AMQ_SCHEDULED_TIME', '_AMQ_SCHED_DELIVERY'], wholeNumber()),
    ...each(['JMSXGroupSeq', '_AMQ_GROUP_SEQUENCE'], matching(/^-?\d{1,9}$/, 'a whole number')),
    ['destination-type', matching(/^(?:ANY|MULTI)CAST$/, 'ANYCAST or MULTICAST')],
  ]),
  // It reads them as its own typed properties, and then refuses the message or cannot deliver it.
  nameFault: (name) =>
    name.startsWith('_AMQ_') && !ARTEMIS_OWN_HEADERS_FOR_SENDERS.test(name) ? 'is reserved' : undefined,
  // Its own `timestamp` comes first, and would hide the sender's.
  reading: { lastCounts: ['ack', 'timestamp'], forwardsRawText: false },
};

/** What keeps a broker from taking this header of a SEND as it is, but for its length. */
export function headerFault(
  rules: WireRules,
  name: string,
  value: string,
  destination: string,
): string | undefined {
  const rule = rules.headers.get(name);
  return rule ? rule(value, destination) : rules.nameFault?.(name);
}
