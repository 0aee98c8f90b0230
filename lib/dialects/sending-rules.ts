import type { StompHeaders, StompVersion } from '../protocol/frame.js';
import type { SubscriptionSpec } from './subscription-spec.js';

/** A message to send, in terms that mean the same on every broker. */
export interface OutgoingMessage {
  readonly destination: string;
  readonly headers: StompHeaders;
  readonly body: string | Buffer;
  readonly persistent: boolean;
  readonly timeToLive?: number;
  readonly delay?: number;
  /** Unset leaves it to the dialect. */
  readonly contentLength?: boolean;
  /** On a dead letter: the subscription that its original came from. */
  readonly deadLetterOf?: SubscriptionSpec;
  /** The same, on a delayed copy that goes back to its original's queue. */
  readonly retryOf?: SubscriptionSpec;
}

/** How a broker takes SENDs and transactions. */
export interface SendingRules {
  /** If set, a receipt that does not come is never put down to a broker that sends none. */
  readonly knownToSendReceipts?: boolean;
  /** It leaves Nagle's algorithm on: after one frame, it holds the next until TCP has acknowledged the first. */
  readonly holdsSmallWrites?: boolean;
  /** Whether a refused SEND ends the session, and with it every delivery in progress. */
  readonly refusalEndsSession: 'yes' | 'no' | 'perhaps';
  /** Set where it refuses some SENDs by closing the socket with no ERROR. A sentence that says which. */
  readonly silentRefusal?: string;
  /** A SEND can make the broker stop reading the whole connection, ACKs included, as under a memory alarm. */
  readonly sendCanBlockSession?: boolean;
  /**
   * Set where an ERROR does not say which frame it refuses. Messages with one key are accepted or refused
   * alike, so the first of each can be sent by itself.
   */
  routeKey?(message: OutgoingMessage): string;
  /** The headers of the SEND, as a new object. */
  sendHeaders(message: OutgoingMessage): StompHeaders;
  /** A SEND whose only purpose is to create the queue that `message` will end up in. It is rolled back. */
  declaration?(message: OutgoingMessage): StompHeaders | undefined;
  /** Text goes without `content-length`, which is what makes it a JMS TextMessage. */
  readonly textOmitsLength: boolean;
  /** Text that the broker's JMS clients could not read from a TextMessage, and that so goes as bytes. */
  readonly unreadableText?: RegExp;
  /** Whether delays work is a setting of the broker, which ignores them in silence when they are off. */
  readonly delayNeedsProbe: boolean;

  /** An ACK in a transaction takes effect if, and only if, all of the transaction does. */
  readonly transactionalAcks: boolean;
  /**
   * Set where the broker keeps each message that was acknowledged in a transaction, and searches them all at
   * every COMMIT. Any ABORT ends the searching. This tells how long the memory is held.
   */
  ackRetention?(version: StompVersion): 'until-abort' | 'until-disconnect';
  /** A SEND in a transaction is confirmed or refused before the COMMIT. */
  readonly confirmsBeforeCommit: boolean;
  /**
   * It writes to disk once for each receipt, so sends gain from one COMMIT for many. It must answer frames in
   * order, and refuse the COMMIT of a transaction in which it has refused a SEND without a receipt.
   */
  readonly sharesCommits?: boolean;
  /** After a refused COMMIT, the messages that it acknowledged cannot be acknowledged again on that session. */
  readonly refusedCommitSpendsAcks?: boolean;
  /** Each transaction id holds resources until the session ends. */
  readonly reusesTransactionIds: boolean;
}
