import { quote } from '../../protocol/error.js';
import {
  ATTEMPT,
  DLQ_RUN,
  FAILURE_HEADERS,
  isGeneratedId,
  MESSAGE_ID,
} from '../../protocol/transport-headers.js';
import type { AddedHeaders } from './copies.js';
import type { StompMessage } from './message.js';

/** How Java prints a number, a boolean or an array of bytes. */
const LOOKS_TYPED = /^(?:-?(?:\d+(?:\.\d+)?(?:E[+-]?\d+)?|Infinity)|NaN|true|false|\[B@[\da-f]+)$/;
/** The broker gives these their type again, or they are text on every protocol. */
const KEEPS_ITS_TYPE = new Set([
  ...['priority', 'timestamp', 'correlation-id', 'type', 'amqp-message-id', 'JMSXGroupID', 'JMSXGroupSeq'],
  ...[MESSAGE_ID, ATTEMPT, DLQ_RUN, FAILURE_HEADERS.attempts],
]);

/**
 * Says why the broker may drop a copy of `message`, or route it differently from the original. The original must
 * then not be acknowledged for that copy. Undefined if there is no sign of such a risk.
 *
 * A copy passes the broker's filters again, and no client can see those. So the question is whether a filter could
 * tell the copy from the original. `replaced` are the headers that the copy does not take from the original.
 */
export function copyRiskOf(
  { headers, source }: StompMessage,
  destination: string,
  replaced: AddedHeaders = {},
): string | undefined {
  const rules = source.dialect.copies;
  if (!rules.mayFilter(destination) && source.spec.selector === undefined) return undefined;
  // What this transport's client has sent had only text headers from the start.
  const wasAllText = isGeneratedId(headers[MESSAGE_ID]);

  for (const [name, value] of Object.entries(headers)) {
    if (Object.hasOwn(replaced, name) || rules.deliveryHeaders.has(name)) continue;
    if (rules.routingHeaders?.has(name)) {
      return `A copy cannot carry the header ${quote(name)}, and the broker may route by that header.`;
    }
    if (wasAllText || KEEPS_ITS_TYPE.has(name) || rules.isInternal?.(name)) continue;
    if (LOOKS_TYPED.test(value)) {
      return (
        `The header ${quote(name)} may have been sent as a number or a boolean. In a copy it would be text, ` +
        'so a filter on the broker could drop the copy.'
      );
    }
  }
  return undefined;
}
