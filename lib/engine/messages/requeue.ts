import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { ATTEMPT, PUBLISHED_TO } from '../../protocol/transport-headers.js';
import { copyOf, type AddedHeaders } from './copies.js';
import { copyRiskOf } from './copy-risk.js';
import type { StompMessage } from './message.js';

/** What a copy at the back of a message's own queue should be like. */
export interface Requeue {
  /** The number of its next attempt. Undefined for a message that has never run. */
  readonly attempt?: number;
  readonly delay?: number;
  /** Accepts that the copy no longer names the sender whom the broker vouched for. */
  readonly mayLoseSender?: boolean;
}

/** A copy that can safely take the place of its original, or else why there is none. */
export type RequeuePlan =
  | { readonly copy: OutgoingMessage; readonly risk?: undefined }
  | { readonly copy?: undefined; readonly risk?: string };

/**
 * Plans a copy of `message` for the queue that it came from, which for a group is the group's own. There is
 * neither a copy nor a risk if no address reaches that queue alone.
 */
export function planRequeue(message: StompMessage, { attempt, delay, mayLoseSender }: Requeue): RequeuePlan {
  const { headers } = message;
  const { dialect, spec } = message.source;
  const queue = spec.group
    ? dialect.groupQueueAddress?.(spec.destination, spec.group)
    : dialect.requeueAddress(spec.destination, headers);
  if (queue === undefined) return {};

  const { senderHeader } = dialect.copies;
  if (!mayLoseSender && senderHeader !== undefined && senderHeader in headers) {
    return { risk: `A copy would lose the header ${senderHeader}, which names the sender.` };
  }
  if (!dialect.copies.expiryOfCopy(headers, delay ?? 0)) {
    return { risk: 'A delayed copy could not keep the time to live of the message.' };
  }
  const risk = copyRiskOf(message, queue);
  if (risk) return { risk };
  return { copy: requeuedCopyOf(message, queue, { attempt, delay }) };
}

/** The copy itself, whatever its risk. It keeps the original's expiry where it can. */
export function requeuedCopyOf(
  message: StompMessage,
  queue: string,
  { attempt, delay }: Requeue,
): OutgoingMessage {
  const { dialect, spec } = message.source;
  const expiry = dialect.copies.expiryOfCopy(message.headers, delay ?? 0);
  const copy = copyOf(message, queue, { ...expiry, ...historyOf(message, attempt) });
  return delay ? { ...copy, delay, retryOf: spec } : copy;
}

/** The headers by which the copy's handler knows its attempt, and the topic that the original was sent to. */
function historyOf(message: StompMessage, attempt: number | undefined): AddedHeaders {
  const { dialect, spec } = message.source;
  const history: AddedHeaders = attempt === undefined ? {} : { [ATTEMPT]: String(attempt) };
  if (spec.group) return { ...history, [PUBLISHED_TO]: message.destination };

  // A plain queue can be fed by a topic too.
  const { groupTopicHeader: topicHeader } = dialect;
  if (topicHeader !== undefined) history[topicHeader] = message.headers[topicHeader];
  if (!/^\/(?:topic|exchange)\//.test(message.destination)) return history;
  return { [ATTEMPT]: '1', ...history, [PUBLISHED_TO]: message.destination };
}
