// STOMP has no frame that asks about a queue or a right. A probe finds out by frames that have no effect, on a
// socket of its own, because the answer is often an ERROR that ends the session.
import type { StompHeaders } from '../protocol/frame.js';

/** Add this to a frame's headers, and the probe waits for its receipt before it writes the next frame. */
export const CONFIRMED = { receipt: 'probe' };

export interface ProbeFrame {
  readonly command: string;
  readonly headers: StompHeaders;
  readonly body?: Buffer;
}

export interface Probe {
  readonly frames: readonly ProbeFrame[];
  /** Set for a probe that needs a new socket, which ends with it. These headers are added to its CONNECT. */
  readonly ownLogin?: StompHeaders;
}

export interface ProbeAnswer {
  /** `closed` means that the broker closed the socket without an ERROR. */
  readonly outcome: 'accepted' | 'refused' | 'closed' | 'unanswered';
  /** The text of the ERROR. Empty if there was none. */
  readonly brokerMessage: string;
  /** The headers of the ERROR. */
  readonly headers?: StompHeaders;
}

/** Runs a probe. It never rejects. */
export type Ask = (probe: Probe) => Promise<ProbeAnswer>;

/** What an application means to do with a destination. */
export interface AccessQuestion {
  readonly use: 'send' | 'subscribe';
  readonly destination: string;
  readonly group?: string;
  readonly selector?: string;
  /** The user's own SUBSCRIBE headers. */
  readonly headers?: StompHeaders;
  readonly isDeadLetterQueue?: boolean;
  /** True if the check may create a group's queue, as the subscription itself would. */
  readonly mayCreate?: boolean;
  /** True if the connection has met queues that an operator has declared. */
  readonly isLikelyDeclared?: boolean;
}

/** Whether that would work. It is also `ok` if the destination would be created on first use. */
export interface Access {
  readonly status: 'ok' | 'missing' | 'forbidden' | 'unknown';
  /** Set unless the status is `ok`. */
  readonly reason?: string;
}

export const ACCESS_OK: Access = { status: 'ok' };
export const NOT_CHECKED: Access = {
  status: 'unknown',
  reason: 'This broker offers no harmless way to check.',
};
export const NO_ANSWER: Access = { status: 'unknown', reason: 'The broker did not answer the check.' };

/** A SEND in a transaction that is rolled back. The broker does all but deliver it. */
export function rolledBackSend(headers: StompHeaders): ProbeFrame[] {
  const transaction = 'probe';
  return [
    { command: 'BEGIN', headers: { transaction } },
    { command: 'SEND', headers: { ...headers, transaction } },
    { command: 'ABORT', headers: { transaction } },
  ];
}

/** A subscription that ends as soon as the broker has accepted it. */
export function briefSubscription(headers: StompHeaders): ProbeFrame[] {
  const id = 'probe';
  return [
    { command: 'SUBSCRIBE', headers: { ...headers, id, ...CONFIRMED } },
    { command: 'UNSUBSCRIBE', headers: { id, ...CONFIRMED } },
  ];
}
