import type { StompHeaders } from '../protocol/frame.js';
import type { Dialect } from './dialect.js';
import type { Access } from './probing.js';

/** The ways to ask a broker about a queue. */
export interface QueueQuestions {
  /** Whether the queue could be subscribed to. */
  checkAccess(destination: string): Promise<Access>;
  readonly management: {
    /** Resolves to the text of the next reply. */
    request(destination: string, headers: StompHeaders): Promise<string>;
    /** Keeps a subscription to `topic` for as long as `ask` takes. */
    whileSubscribed<Answer>(topic: string, ask: () => Promise<Answer>): Promise<Answer>;
  };
  /** The connection's option. */
  readonly jmsNames: boolean;
  /** The answer of the rule of this name, which is asked only once. */
  stripsPrefixes(): Promise<boolean | undefined>;
}

/** What a broker tells about a queue before it is read. What it does not tell is left out. */
export interface QueueState {
  readonly exists?: boolean;
  /** The address that reaches the queue, if that is not the one that was asked about. */
  readonly address?: string;
  /** The number of messages, including those that consumers hold. */
  readonly messages?: number;
  readonly consumers?: number;
  /** How many messages the broker has taken out for too many deliveries, and its address for them. */
  readonly movedOut?: { readonly count: number; readonly to: string | undefined };
}

/** What the headers say about a message that the broker itself has dead-lettered. */
export interface BrokerDeadLetter {
  /** The queue or topic that it was sent to. Where the broker forgets a group's topic, this is the group's wildcard. */
  readonly origin: string;
  readonly group?: string;
  readonly reason: string;
  /** The id that a handler saw, if the broker has changed it since. */
  readonly id?: string;
  readonly failedAt?: Date;
  /** The address of the queue that it was taken from. Undefined if it was not in a queue. */
  readonly queue?: string;
  /** True if that queue may have ended with its subscriber, so that a replay must not create it again. */
  readonly mayBeTemporary?: boolean;
}

export interface BrokerDeadLetterRules {
  /** The headers in which the broker records the failure. */
  readonly headers: readonly string[];
  /** Undefined if the broker has not dead-lettered the message. */
  read(headers: StompHeaders): BrokerDeadLetter | undefined;
}

/**
 * How to read a queue without emptying it. STOMP has no browsing, and ActiveMQ's own shows only what is in its
 * memory. So messages are received and left unacknowledged, which brokers limit and count in different ways.
 */
export interface BrowsingRules {
  /** SUBSCRIBE headers that lift the prefetch limit. Without them, each full window needs a new subscription. */
  readonly unlimitedPrefetch?: StompHeaders;
  /** For a broker that loads more of a queue only on some activity: a SUBSCRIBE with these headers is such activity. */
  readonly wakeUpHeaders?: StompHeaders;
  /** A SUBSCRIBE with these stops all deliveries. Without it, windows that close would be returned out of order. */
  readonly holdHeaders?: StompHeaders;
  /** The unacknowledged bytes past which the broker may stop delivering, as if the queue had ended. */
  readonly maxUnacknowledgedBytes?: number;
  /** Whether that limit applies to this queue now. Default: it does. */
  isLimited?(address: string, broker: QueueQuestions): Promise<boolean>;
  /** Set where even a subscription that ends in good order counts as a delivery of all that it was sent. */
  readonly countsEveryDelivery?: boolean;
  /** True if the broker may soon give the message up, so that a copy must replace it now. */
  isNearDeliveryLimit?(headers: StompHeaders, dialect: Dialect): boolean;
  /** What to tell a user who has met such messages, if the broker does not say whether it gave any up. */
  readonly deliveryLimitHint?: string;
  /** True if using this address creates its queue. If not, a message to a missing queue is dropped. */
  createsQueue(address: string): boolean;
  /**
   * Whether the queue exists, without creating it or taking a message. Undefined if the broker will not say. It
   * throws if a message to this address could miss the queue.
   */
  hasQueue?(address: string, broker: QueueQuestions): Promise<boolean | undefined>;
  /** Whether the broker may drop or divert a message to this queue for its headers. Undefined if it will not say. */
  isFiltered?(address: string, broker: QueueQuestions): Promise<boolean | undefined>;
  /** Whether the broker takes `/queue/` and `/topic/` off the names that this connection sends. */
  stripsPrefixes?(address: string, broker: QueueQuestions): Promise<boolean>;
  /** How the connection's own sends would write an address of the broker's, since a consumer sees that form. */
  usualFormOf?(address: string, broker: QueueQuestions): Promise<string>;
  /** For a broker that can tell more than `hasQueue` does. `isPlainName` is true if the user left out `/queue/`. */
  stateOf?(address: string, broker: QueueQuestions, isPlainName: boolean): Promise<QueueState>;
  readonly deadLetters?: BrokerDeadLetterRules;
}
