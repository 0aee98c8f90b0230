import fc from 'fast-check';
import { unique } from '../../support/index.js';
import type { TextHeaders } from './queues-and-senders.js';

export type Sender = 'transport' | 'stomp' | 'amqp';

export interface Sample {
  readonly sender: Sender;
  readonly headers: TextHeaders;
  readonly body: string | Buffer;
  readonly fails: boolean;
}

/** Names that some broker reads, or that this transport does. */
const RESERVED =
  `ack subscription redelivered message-id receipt-id id timestamp priority type reply-to correlation-id
  content-length destination persistent app-id amqp-message-id CC BCC x-max-age x-overflow x-queue-name x-death
  x-stream-offset x-first-death-queue x-packed-headers x-packed-headers-2 x-attempts x-failed-at selector browser
  amq-msg-type JMSXGroupID JMSXGroupSeq JMSXDeliveryCount JMSCorrelationID JMSType JMSPriority JMSTimestamp
  JMSDeliveryMode JMSReplyTo _AMQ_GROUP_ID _AMQ_ORIG_QUEUE __AMQ_CID __proto__ constructor`.split(/\s+/);
/** Through STOMP these are orders, to declare a queue or to drop or delay the message. From AMQP they are text. */
const ORDERS =
  `user-id durable auto-delete exclusive x-queue-type x-expires x-message-ttl x-max-length x-max-priority
  x-dead-letter-exchange x-delay expires expiration AMQ_SCHEDULED_DELAY transaction receipt`.split(/\s+/);

/** Where a message would arrive if a broker took a text for a frame. */
export const FORGED = `/queue/${unique('forged')}`;

const PIECES = [
  'a',
  'n',
  ' ',
  ':',
  '\\',
  '\n',
  '\r',
  '\t',
  '%',
  '&',
  '=',
  ',',
  '?',
  '/',
  'é',
  '€',
  '😀',
  '\ufeff',
];
const FRAMES = ['\0', '\0\n', '\n\n', `\0SEND\ndestination:${FORGED}\n\nforged\0`, '\0\nMESSAGE\n\nforged\0'];
/** Around each broker's limits on a name, a short string, a line and a head. */
const LENGTHS = [127, 255, 256, 3413, 5118, 10_230, 10_241, 66_000, 131_000, 245_000];

const piece = fc.oneof(
  { weight: 12, arbitrary: fc.constantFrom(...PIECES) },
  { weight: 3, arbitrary: fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }) },
  { weight: 1, arbitrary: fc.constantFrom(...FRAMES) },
);
const shortText = fc.string({ unit: piece, maxLength: 6 });
const repeated = (lengths: number[]) =>
  fc
    .tuple(fc.constantFrom('x', ':', '€', '\\', '\0'), fc.constantFrom(...lengths))
    .map(([unit, n]) => unit.repeat(n));

const value = fc.oneof(
  { weight: 10, arbitrary: shortText },
  {
    weight: 4,
    arbitrary: fc.constantFrom('0', '5', '9', '-1', '300', '1e3', '7D', 'true', '99999999999999999999'),
  },
  { weight: 1, arbitrary: shortText.map((name) => `/queue/${name}`) },
  { weight: 2, arbitrary: repeated(LENGTHS) },
);

function headersOf(sender: Sender) {
  const name = fc.oneof(
    { weight: 8, arbitrary: shortText },
    { weight: 8, arbitrary: fc.constantFrom(...RESERVED, ...(sender === 'amqp' ? ORDERS : [])) },
    { weight: 1, arbitrary: repeated([255, 256]) },
  );
  const crowd = fc.oneof(
    { weight: 12, arbitrary: fc.constant(0) },
    { weight: 1, arbitrary: fc.constantFrom(95, 900) },
  );
  return fc.tuple(fc.array(fc.tuple(name, value), { maxLength: 3 }), crowd).map(([entries, count]) => {
    const fillers = Array.from({ length: count }, (_, number) => [`h${number}`, 'v']);
    // A raw peer would only break its own frame with a second length.
    const own = entries.filter(([name]) => sender !== 'stomp' || name !== 'content-length');
    return Object.fromEntries([...own, ...fillers]) as TextHeaders;
  });
}

const body = fc.oneof(
  { weight: 20, arbitrary: shortText },
  { weight: 20, arbitrary: fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)) },
  { weight: 4, arbitrary: repeated([8192, 70_000]) },
  { weight: 1, arbitrary: repeated([1_390_000, 1_400_000]) },
);

/** The same samples for the same seed. */
export function samplesOf(senders: Sender[], count: number, seed: number): Sample[] {
  const sample = fc
    .constantFrom(...senders)
    .chain((sender) =>
      fc.record({ sender: fc.constant(sender), headers: headersOf(sender), body, fails: fc.boolean() }),
    );
  return fc.sample(sample, { seed, numRuns: count, unbiased: true });
}
