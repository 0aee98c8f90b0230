import type { StompAckAction } from '../options.js';

/** How one attempt at a message went wrong. */
export interface Failure {
  /** The handler's own exception where an interceptor saw it, else what Nest's filter made of it. */
  readonly error: unknown;
  readonly action: StompAckAction;
  /** What the caller of a request is told. */
  readonly reply?: unknown;
  /** Even a request is dead-lettered: nobody has been able to act on it. */
  readonly keep?: boolean;
}

export const INTERNAL_ERROR = errorReply('Internal server error');

/** The form of the errors that Nest's own filter gives. */
export function errorReply(message: string): object {
  return { status: 'error', message };
}

/** Of the failures of several handlers, the one that decides: any that wants another run gets it. */
export function gravest(failures: readonly (Failure | undefined)[]): Failure | undefined {
  const actions: StompAckAction[] = ['retry', 'dead-letter', 'ack'];
  return actions.map((action) => failures.find((failure) => failure?.action === action)).find(Boolean);
}
