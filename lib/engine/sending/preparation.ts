import { requireNamespace } from '../../dialects/namespace.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { sendLoopback } from '../session/loopback.js';
import type { Session } from '../session/session.js';

/**
 * Finds out what the session must know before it sends `message`. Call it again when its promise has resolved.
 * `hasOneChance` is true if the message could not be written again on a later session.
 */
export function prepareFor(
  session: Session,
  message: OutgoingMessage,
  hasOneChance = false,
): Promise<void> | undefined {
  const { namespace } = session.settings;
  if (namespace !== undefined) requireNamespace(message.destination, message.headers, namespace);
  return (
    session.wire.prepare(message) ??
    session.existingQueues.prepare(message, hasOneChance) ??
    (message.delay ? requireScheduler(session) : undefined)
  );
}

function requireScheduler(session: Session): Promise<void> | undefined {
  return session.scheduler?.require((loopback) => sendLoopback(session, loopback));
}
