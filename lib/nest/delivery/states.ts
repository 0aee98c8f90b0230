// The life of a delivery. docs/architecture.md draws this table, and a test compares the two.

export type DeliveryState =
  /** No handler is running: before the first attempt, or after one that failed. */
  | 'waiting'
  | 'running'
  /** The handlers have succeeded, or the only one has called `ack()`. Emits or a reply may still be unconfirmed. */
  | 'accepted'
  /** The transaction that the ack belongs to is unconfirmed. */
  | 'committing'
  /** A retry copy or a dead letter is unconfirmed. */
  | 'copying'
  /** Final. Entering this state is the only thing that writes the ACK. */
  | 'acknowledged'
  /** Final. Nothing is written, and the broker delivers the message again. */
  | 'released';

export type DeliveryEvent =
  | 'start'
  | 'ack'
  | 'fail'
  | 'outputConfirmed'
  | 'commit'
  | 'commitConfirmed'
  | 'commitFailed'
  | 'copy'
  | 'copyConfirmed'
  | 'copyFailed'
  /** The message is given up on purpose, with no copy. */
  | 'drop'
  /** The message is too large to copy, so it stays with the broker. */
  | 'setAside'
  | 'connectionLost'
  | 'shutdown';

export const TRANSITIONS: Record<DeliveryState, Partial<Record<DeliveryEvent, DeliveryState>>> = {
  waiting: {
    start: 'running',
    copy: 'copying',
    drop: 'acknowledged',
    setAside: 'released',
    shutdown: 'released',
    connectionLost: 'released',
  },
  running: {
    ack: 'accepted',
    commit: 'committing',
    fail: 'waiting',
    connectionLost: 'released',
  },
  accepted: {
    outputConfirmed: 'acknowledged',
    commit: 'committing',
    fail: 'waiting',
    connectionLost: 'released',
  },
  committing: { commitConfirmed: 'acknowledged', commitFailed: 'running', connectionLost: 'released' },
  copying: { copyConfirmed: 'acknowledged', copyFailed: 'waiting', connectionLost: 'released' },
  acknowledged: {},
  released: {},
};

/** The events that can come in a state, and have no effect there. */
export const IGNORED: Record<DeliveryState, readonly DeliveryEvent[]> = {
  waiting: [],
  // Shutdown waits for an attempt, a commit or a copy to end.
  running: ['shutdown'],
  // The handler returns after its `ack()`.
  accepted: ['shutdown', 'ack'],
  // The ack goes with the first commit. A second transaction, or an earlier `ack()`, does not repeat it.
  committing: ['shutdown', 'commit', 'outputConfirmed'],
  copying: ['shutdown'],
  // A handler goes on after its `ack()`, and may still commit or fail.
  acknowledged: [
    'ack',
    'outputConfirmed',
    'commit',
    'fail',
    'drop',
    'start',
    'copy',
    'shutdown',
    'connectionLost',
  ],
  // The connection can be lost at any moment, so any event can come too late.
  released: [
    'start',
    'ack',
    'fail',
    'outputConfirmed',
    'commit',
    'commitConfirmed',
    'commitFailed',
    'copy',
    'copyConfirmed',
    'copyFailed',
    'drop',
    'setAside',
    'connectionLost',
    'shutdown',
  ],
};

/** Undefined if the state ignores the event. An event that is in neither table is a bug, and throws. */
export function nextState(state: DeliveryState, event: DeliveryEvent): DeliveryState | undefined {
  const next = TRANSITIONS[state][event];
  if (next || IGNORED[state].includes(event)) return next;
  throw new Error(
    `A delivery that is ${state} cannot take the event "${event}". This is a bug in the transport.`,
  );
}
