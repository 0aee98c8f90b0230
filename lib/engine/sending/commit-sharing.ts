import type { Fifo } from '../../common/fifo.js';
import { StompError } from '../../protocol/error.js';
import type { Session } from '../session/session.js';
import { areAccepted, commitTogether } from './commits.js';
import type { PendingSend } from './pending-send.js';

/** With fewer sends under way, each is written at once, and has its own receipt. */
const MIN_CONCURRENT_SENDS = 8;
/** A shared commit takes two round trips, which fewer sends do not make up for. */
const MIN_BATCH = 4;
/** The broker holds a transaction in memory. This fits beside a queue's cache within a limit of 1 MiB. */
const MAX_BATCH_BYTES = 256 * 1024;
const MAX_PART_BYTES = MAX_BATCH_BYTES / MIN_BATCH;
/** How long sends go one by one after a batch has cost a session. */
const COOL_DOWN_MS = 600_000;

/**
 * Group commit: decides which waiting sends share a commit, on a broker that would otherwise write to disk for each.
 *
 * The sends of a batch have no receipts, so a refusal may show only when the COMMIT is refused. A batch without
 * ACKs is then sent again one by one. A batch with ACKs ends the session, so it takes only destinations that
 * the broker has accepted before.
 */
export class CommitSharing {
  private coolsDownUntil = 0;

  constructor(private readonly waiting: Fifo<PendingSend>) {}

  /** True if `next`, the first send that waits, may start a batch, and enough other sends are under way. */
  isWorthwhile(session: Session, next: PendingSend, inFlight: number): boolean {
    if (!session.dialect.sharesCommits || Math.max(inFlight, this.waiting.length) < MIN_CONCURRENT_SENDS)
      return false;
    return session.settings.receipts && fits(session, next) && performance.now() >= this.coolsDownUntil;
  }

  /** Takes the sends that wait first, as far as they can go together. */
  take(session: Session): PendingSend[] {
    const batch: PendingSend[] = [];
    let [hasAcks, mayBeRefused] = [false, false];
    for (let send, bytes = 0; (send = this.waiting.peek()); this.waiting.shift()) {
      if (send.finished) continue;
      bytes += send.operation.size;
      if (!fits(session, send) || bytes > MAX_BATCH_BYTES) break;
      const { input, messages } = send.operation.content!;
      hasAcks ||= input !== undefined;
      mayBeRefused ||= !areAccepted(session, messages);
      if (hasAcks && mayBeRefused) break;
      batch.push(send);
    }
    return batch;
  }

  /** A small batch is worth it only while many sends are in flight: those that come meanwhile make the next large. */
  isWorthBatching(batch: readonly PendingSend[], inFlight: number): boolean {
    return (
      batch.length >= MIN_BATCH ||
      (batch.length > 0 && inFlight >= MIN_CONCURRENT_SENDS && this.waiting.length === 0)
    );
  }

  /** Tells whether the broker has confirmed the commit. */
  async commit(session: Session, batch: readonly PendingSend[]): Promise<boolean> {
    try {
      await commitTogether(
        session,
        batch.map((send) => ({ content: send.operation.content!, waiter: send })),
      );
      return true;
    } catch (error) {
      const { code, cause } = error as StompError;
      const wasBlocked = cause instanceof StompError && cause.code === 'STOMP_TIMEOUT';
      const hasEndedSession = code === 'STOMP_REFUSED' && !session.open;
      if (wasBlocked || hasEndedSession) this.coolsDownUntil = performance.now() + COOL_DOWN_MS;
      return false;
    }
  }

  /** Returns sends to the head of the queue, to go one by one. Then only a refused one fails. */
  giveBack(batch: readonly PendingSend[]): void {
    for (const send of batch) send.needsOwnReceipt = true;
    for (const send of [...batch, ...this.waiting.takeAll()]) this.waiting.push(send);
  }
}

function fits(session: Session, { operation, isSuspect, needsOwnReceipt }: PendingSend): boolean {
  if (!operation.canShareCommit || operation.size > MAX_PART_BYTES || isSuspect || needsOwnReceipt)
    return false;
  const { input, messages } = operation.content!;
  return input === undefined || areAccepted(session, messages);
}
