import { quote, StompError } from './error.js';
import { VERSIONS, type StompHeaders, type StompVersion } from './frame.js';

/** Milliseconds between heart-beats in each direction; 0 is none. */
export interface StompHeartbeat {
  readonly outgoing: number;
  readonly incoming: number;
}

/** The longest delay that a timer takes; a longer one fires at once. */
export const MAX_DURATION = 2 ** 31 - 1;

/** The highest version in an `accept-version` or `version` header that we support. No header means 1.0. */
export function negotiateVersion(
  header: string | undefined,
  supported: readonly StompVersion[],
): StompVersion | undefined {
  const offered = (header ?? '1.0').split(',').map((version) => version.trim());
  return VERSIONS.findLast((version) => supported.includes(version) && offered.includes(version));
}

export function heartbeatHeader({ outgoing, incoming }: StompHeartbeat): string {
  return `${outgoing},${incoming}`;
}

/** Our intervals, given what we asked for and the peer's `heart-beat` header. */
export function negotiateHeartbeat(ours: StompHeartbeat, header = '0,0'): StompHeartbeat {
  const match = /^\s*(\d+)\s*,\s*(\d+)\s*$/.exec(header);
  if (!match) {
    throw new StompError(
      'STOMP_PROTOCOL_ERROR',
      `The heart-beat header ${quote(header)} is not two numbers.`,
    );
  }
  const agree = (a: number, b: number): number => (a && b ? Math.min(Math.max(a, b), MAX_DURATION) : 0);
  return {
    outgoing: agree(ours.outgoing, Number(match[2])),
    incoming: agree(ours.incoming, Number(match[1])),
  };
}

/** The headers by which an ACK or NACK names a MESSAGE. */
export function ackHeaders(version: StompVersion, message: StompHeaders): StompHeaders {
  const id = message['message-id'] ?? '';
  if (version === '1.2') return { id: message.ack ?? id };
  return version === '1.1'
    ? { 'message-id': id, subscription: message.subscription ?? '' }
    : { 'message-id': id };
}
