import { StompError } from '../../protocol/error.js';
import type { SessionLoss } from '../session/error-attribution.js';
import type { PendingSend } from './pending-send.js';

/** A send that was unconfirmed at 3 disconnects may be causing them: send it alone. Fail it after 5. */
const SUSPECT_AFTER_LOSSES = 3;
const FAIL_AFTER_LOSSES = 5;
/** Some brokers refuse by closing the socket. A send fails once that has happened this often with it alone in flight. */
const FAIL_AFTER_SILENT_LOSSES = 3;
/** For so long after that, sends to its destination go alone, and fail at the first such loss. */
const SEND_ALONE_MS = 30_000;
/** Sending alone is slow, so only this many destinations are suspected after one disconnect. */
const MAX_SUSPECTED_DESTINATIONS = 100;

/** Finds a send that makes the broker close the connection, and repeats as few of the other sends as possible. */
export class PoisonSendDetector {
  /** For each destination that has refused a send by closing the socket: until when its sends go alone. */
  private readonly sendAloneUntil = new Map<string, number>();

  mustGoAlone(send: PendingSend): boolean {
    return send.isSuspect || this.hasRefusedDestination(send);
  }

  /**
   * Fails those of the sends in flight that must not be written again. Returns true if one of them, and not the
   * broker's health, caused the loss. `silentRefusal` is the dialect's.
   */
  onDisconnect(
    unconfirmed: readonly PendingSend[],
    { error, blame }: SessionLoss,
    silentRefusal?: string,
  ): boolean {
    const cause = isSilent(error) ? silentRefusal : undefined;
    if (cause) suspectOnePerDestination(unconfirmed);
    let isCausedBySend = blame !== undefined;
    for (const send of unconfirmed) {
      if (blame !== 'known') send.losses++;
      send.isSuspect ||= blame === 'unknown' || send.losses >= SUSPECT_AFTER_LOSSES;
      const isCause =
        (cause && unconfirmed.length === 1 && this.countSilentLoss(send)) || send.losses >= FAIL_AFTER_LOSSES;
      if (isCause || !send.operation.repeatable) send.fail(lossOf(send, error, cause));
      isCausedBySend ||= isCause;
    }
    return isCausedBySend;
  }

  /** Counts a disconnect without an ERROR at which `send` was the only one in flight. True if `send` is the cause. */
  private countSilentLoss(send: PendingSend): boolean {
    const destinations = destinationsOf(send);
    if (destinations.length === 0) return false;
    if (++send.silentLosses < FAIL_AFTER_SILENT_LOSSES && !this.hasRefusedDestination(send)) return false;
    for (const destination of destinations)
      this.sendAloneUntil.set(destination, performance.now() + SEND_ALONE_MS);
    return true;
  }

  private hasRefusedDestination(send: PendingSend): boolean {
    const { sendAloneUntil } = this;
    if (sendAloneUntil.size === 0) return false;
    for (const [destination, end] of sendAloneUntil)
      if (end < performance.now()) sendAloneUntil.delete(destination);
    return destinationsOf(send).some((destination) => sendAloneUntil.has(destination));
  }
}

/** True if the broker said nothing, and we did not end the session ourselves. */
function isSilent({ cause }: StompError): boolean {
  return !(cause instanceof StompError);
}

function suspectOnePerDestination(unconfirmed: readonly PendingSend[]): void {
  const tried = new Set<string>();
  for (const send of unconfirmed) {
    const before = tried.size;
    for (const destination of destinationsOf(send)) tried.add(destination);
    send.isSuspect ||= tried.size > before;
    if (tried.size >= MAX_SUSPECTED_DESTINATIONS) return;
  }
}

function destinationsOf({ operation }: PendingSend): string[] {
  return operation.content?.messages.map(({ destination }) => destination) ?? [];
}

function lossOf({ operation, losses }: PendingSend, cause: StompError, likelyCause?: string): StompError {
  const times = operation.repeatable && losses > 1 ? `${losses} times ` : '';
  const guess = operation.repeatable
    ? 'The broker may be refusing it without a word: see its log.'
    : undefined;
  const sentences = [
    `The connection was lost ${times}before ${operation.describe()} was confirmed.`,
    guess,
    operation.content && likelyCause,
    cause.message,
  ];
  return new StompError('STOMP_CONNECTION_LOST', sentences.filter(Boolean).join(' '), { cause });
}
