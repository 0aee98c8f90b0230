import { createHash } from 'node:crypto';
import { messageIdOf, type BrokerDeadLetter, type StompMessage } from '../engine/internal.js';
import type { StompHeaders } from '../protocol/frame.js';
import { FAILURE_HEADERS, MESSAGE_ID, PUBLISHED_TO } from '../protocol/transport-headers.js';

/** Users have noted ids that earlier releases made from these headers, so the list must stay as it is. */
const DIGEST_HEADERS = (['origin', 'group', 'subscribedTo', 'reason', 'attempts', 'failedAt'] as const).map(
  (field) => FAILURE_HEADERS[field],
);

/** A message in a dead-letter queue. What its headers do not say is `undefined`. */
export interface StompDeadLetter {
  /** The id that its handler saw. A message without one gets a digest of its body and its failure. */
  readonly id: string;
  /** When it was given up, by the clock of the service that did so. */
  readonly failedAt: Date | undefined;
  /** The queue or topic that it was sent to. */
  readonly origin: string | undefined;
  /** The group of the topic that gave it up. */
  readonly group: string | undefined;
  /** How many times its handler ran. */
  readonly attempts: number | undefined;
  /** The message of the last error, or why the broker gave it up. */
  readonly reason: string | undefined;
  /** The name of the last error's class. */
  readonly errorType?: string | undefined;
  /** All headers, as the broker delivered them. */
  readonly headers: StompHeaders;
  /** The bytes as they were sent. It may be a view of a larger buffer: copy it to keep it for long. */
  readonly body: Buffer;
}

/** @internal `fromBroker` is set if the broker, and not the transport, has dead-lettered the message. */
export function toDeadLetter(
  message: StompMessage,
  fromBroker: BrokerDeadLetter | undefined,
): StompDeadLetter {
  const { headers, body } = message;
  const failedAt = Date.parse(headers[FAILURE_HEADERS.failedAt] ?? '');
  const attempts = headers[FAILURE_HEADERS.attempts] ?? '';
  // A copy that was sent straight to a group's queue names its topic better than the broker can.
  const brokerOrigin = (fromBroker?.group && headers[PUBLISHED_TO]) || fromBroker?.origin;
  return {
    id: headers[MESSAGE_ID] || fromBroker?.id || (messageIdOf(message) ?? digestOf(message, fromBroker)),
    failedAt: Number.isNaN(failedAt) ? fromBroker?.failedAt : new Date(failedAt),
    origin: brokerOrigin ?? headers[FAILURE_HEADERS.origin],
    group: fromBroker ? fromBroker.group : headers[FAILURE_HEADERS.group],
    attempts: /^\d{1,9}$/.test(attempts) ? Number(attempts) : undefined,
    reason: headers[FAILURE_HEADERS.reason] ?? fromBroker?.reason,
    errorType: headers[FAILURE_HEADERS.errorType],
    headers,
    body,
  };
}

/** A broker's own `message-id` can change from one listing to the next, so a filter could not use it. */
function digestOf({ headers, body }: StompMessage, fromBroker: BrokerDeadLetter | undefined): string {
  const failure = fromBroker ? [fromBroker.queue] : DIGEST_HEADERS.map((name) => headers[name]);
  return createHash('sha256').update(JSON.stringify(failure)).update(body).digest('hex').slice(0, 32);
}
