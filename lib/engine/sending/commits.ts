import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { StompError } from '../../protocol/error.js';
import { Confirmation } from '../session/confirmation.js';
import type { Session } from '../session/session.js';
import type { Content, SendWaiter } from './pending-send.js';
import { requireDeliverable, SessionTransaction } from './session-transaction.js';

/** The least time that a broker gets before its session is ended to settle an open outcome. */
const MIN_COMMIT_TIMEOUT_MS = 10_000;

/** What one operation puts into a transaction, and who waits for it. */
export interface CommitPart {
  readonly content: Content;
  readonly waiter: SendWaiter;
}

/** Commits one operation. Each SEND has its receipt, so that a refusal is told in the broker's words. */
export async function commitAlone(session: Session, part: CommitPart): Promise<void> {
  if (part.content.input) requireDeliverable(part.content.input);
  await begin(session, [part], true).commit({
    beforeCommit: (includesAcks) =>
      prepareCommit([part], includesAcks) ? commitTimeoutOf(session) : undefined,
  });
  if (session.dialect.sharesCommits) noteAccepted(session, part.content.messages);
}

/**
 * Commits several operations with one write to disk. A receipt for each SEND would cost a write of its own, so
 * one receipt follows them all. A refused SEND shows as an ERROR before that receipt, or else as a refused COMMIT.
 * If this rejects while the session is open, nothing took effect.
 */
export async function commitTogether(session: Session, parts: readonly CommitPart[]): Promise<void> {
  const errorsBefore = session.untracedErrors;
  const transaction = begin(session, parts, false);
  try {
    // A SEND without a receipt to a full queue blocks the whole connection, and only a new session gets past it.
    await new Confirmation(session, 'a batch of messages')
      .roundTrip()
      .waitOrDisconnect(MIN_COMMIT_TIMEOUT_MS);
    if (session.untracedErrors > errorsBefore) {
      throw new StompError('STOMP_REFUSED', 'The broker may have refused a part of the transaction.');
    }
  } catch (error) {
    transaction.fail(error as StompError);
  }
  await transaction.commit({
    beforeCommit(includesAcks) {
      prepareCommit(parts, includesAcks);
      return commitTimeoutOf(session);
    },
  });
  for (const { content } of parts) noteAccepted(session, content.messages);
}

/** True if the broker has committed a message to each of these destinations on this session. */
export function areAccepted({ acceptedRoutes }: Session, messages: readonly OutgoingMessage[]): boolean {
  return messages.every(({ destination }) => acceptedRoutes.has(destination));
}

function noteAccepted(session: Session, messages: readonly OutgoingMessage[]): void {
  for (const { destination } of messages) {
    // A temporary queue goes with its caller, at any moment.
    if (!session.acceptedRoutes.has(destination) && !session.dialect.isTemporary(destination))
      session.noteAcceptedRoute(destination);
  }
}

function begin(session: Session, parts: readonly CommitPart[], receipts: boolean): SessionTransaction {
  const transaction = new SessionTransaction(session);
  try {
    for (const { content } of parts) {
      for (const message of content.messages) transaction.send(message, receipts);
      if (content.input) transaction.settle(content.input, 'ACK');
    }
  } catch (error) {
    transaction.fail(error as StompError);
  }
  return transaction;
}

/** The last step before the COMMIT. Tells whether that will decide the fate of an input. */
function prepareCommit(parts: readonly CommitPart[], includesAcks: boolean): boolean {
  if (parts.some(({ waiter }) => waiter.finished)) {
    throw new StompError('STOMP_ABORTED', 'The sender has been told that it failed, so it is not committed.');
  }
  const withInput = includesAcks ? parts.filter(({ content }) => content.input) : [];
  for (const { waiter } of withInput) waiter.awaitsCommit = true;
  return withInput.length > 0;
}

function commitTimeoutOf({ settings }: Session): number {
  return Math.min(Math.max(settings.sendTimeout * 2, MIN_COMMIT_TIMEOUT_MS), 2 ** 31 - 1);
}
