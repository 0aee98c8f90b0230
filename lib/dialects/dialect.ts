import type { Escaping } from '../protocol/escaping.js';
import type { StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';
import type { CopyRules } from './copy-rules.js';
import type { Access, AccessQuestion, Ask, Probe } from './probing.js';
import type { OutgoingMessage, SendingRules } from './sending-rules.js';
import type { SubscriptionSpec } from './subscription-spec.js';
import type { WireRules } from './wire-rules.js';

/** A family of brokers that behave alike. */
export type StompDialect = 'rabbitmq' | 'activemq' | 'artemis' | 'generic';

export type { SubscriptionSpec };

/** For a broker whose flow control counts bytes, not messages. */
export interface ByteWindowRules {
  /** The SUBSCRIBE header that holds the window's size. */
  readonly header: string;
  /** What the broker counts for a frame besides its head and its body. */
  readonly trailerBytes: number;
  /** The header of a MESSAGE whose group the broker keeps on one consumer. */
  readonly groupHeader: string;
  /** The id of a stored message, which is the same for every consumer. */
  storedIdOf(message: StompHeaders): number;
  /** True if `message` came from a queue that one more consumer would read too. */
  isSharedQueue(spec: SubscriptionSpec, message: StompHeaders): boolean;
  /** Refused if the queue limits its consumers. The arguments are the headers of its SUBSCRIBE and CONNECT. */
  consumerProbe(subscribe: StompHeaders, connect: StompHeaders): Probe;
}

/** For a broker that keeps a subscription's unacknowledged messages after its UNSUBSCRIBE, until the session ends. */
export interface HandBackRules {
  /** The SUBSCRIBE headers of a subscription that needs no rights and gets no messages. */
  readonly placeholder: StompHeaders;
  /** The headers of a NACK that returns a message to its queue. */
  readonly nackHeaders: StompHeaders;
}

/** For a broker that holds a burst of ACKs back. An UNSUBSCRIBE applies them, and a DISCONNECT drops them. */
export interface HeldAckRules {
  /** So many ACKs of a subscription are never held back. */
  readonly safeCount: number;
  /** How long it gets to apply them by itself, where an UNSUBSCRIBE would do harm. */
  readonly waitMs: number;
}

/** For a broker that mixes up a topic and a queue of the same name, unless `hasSameNamedQueue` is set. */
export interface SameNamedQueueRules {
  /** The queue that this subscription could read by mistake. */
  queueOf(spec: SubscriptionSpec): string | undefined;
  isFromQueue(message: StompHeaders): boolean;
}

/** What the broker's answers have shown about the way to a queue. Empty if the destination can be used as written. */
export interface QueueResolution {
  /** The destination to write instead. */
  readonly address?: string;
  /** True if the address follows from rights or from the queue's arguments, so that later sessions need it too. */
  readonly isLasting?: boolean;
  /** Headers to add to a SEND. */
  readonly headers?: StompHeaders;
  /** Set if the frame must not be written at all. Says why. */
  readonly refusal?: string;
  readonly warning?: string;
}

/** For a broker on which using a queue also declares it, and that has another address for a queue that exists. */
export interface ExistingQueueRules {
  /** True if the broker has refused a declaration that the other address would have avoided. */
  isRefusedDeclaration(brokerMessage: string): boolean;
  /** True if the reason is that the account may not declare the queue. */
  isForbiddenDeclaration(brokerMessage: string): boolean;
  isMissing(brokerMessage: string): boolean;
  /** The other address of a queue that an operator may have declared. A SUBSCRIBE to it is refused if there is none. */
  existingAddressOf(destination: string, headers?: StompHeaders): string | undefined;
  /** Messages with one key are resolved alike. Undefined if the destination is always used as written. */
  keyOf(message: OutgoingMessage): string | undefined;
  /** True for a copy that, without asking first, could be dropped, be stored less safely or end the session. */
  isCopyAtRisk(message: OutgoingMessage): boolean;
  resolveMessage(ask: Ask, message: OutgoingMessage): Promise<QueueResolution>;
  /** True if the broker would delete the subscription's queue when it refuses the SUBSCRIBE. */
  isQueueAtRisk(spec: SubscriptionSpec): boolean;
  resolveSubscription(ask: Ask, spec: SubscriptionSpec): Promise<QueueResolution>;
}

/** Where replies arrive. Without `subscribe`, the broker subscribes by itself, with the address as the id. */
export interface ReplyAddress {
  readonly address: string;
  readonly subscribe?: StompHeaders;
}

/** What an ERROR frame means. */
export interface ErrorMeaning {
  /** It answers a frame of ours, though it may not say which. */
  readonly answersOurFrame: boolean;
  /** The session is of no further use. */
  readonly fatal: boolean;
}

/** Everything in which brokers differ. A method throws where the broker cannot do what is asked. */
export interface Dialect extends SendingRules {
  readonly name: StompDialect;
  recognises(connected: StompHeaders): boolean;
  /** The dialect for the option `jmsNames`. Unset where names are those of JMS anyway, or there is no JMS. */
  withJmsNames?(): Dialect;

  /** Decodes escapes in CONNECT, although the specification has none there. */
  readonly unescapesConnect: boolean;
  /** The version whose rules read its headers, and the escaping that writes ours. */
  escaping(version: StompVersion): [StompVersion, Escaping];
  meaningOf(error: StompFrame, version: StompVersion): ErrorMeaning;
  errorText(error: StompFrame): string;
  /** True for an ERROR that gives no reason, and that another one with the reason may follow. */
  isVagueError?(error: StompFrame): boolean;

  /** The headers of the SUBSCRIBE. `ack` may be stricter than what was asked for. */
  subscribeHeaders(spec: SubscriptionSpec): StompHeaders;
  /** Puts the `destination` header of a MESSAGE back into the form in which the application names destinations. */
  restoreDestination?(message: StompHeaders, subscribed: string): void;
  /** Headers that a consumer gets under another name than the sender gave them. */
  readonly renamedHeaders?: ReadonlyMap<string, string>;
  /** The header that names the topic of a group's message, where `destination` names the group's queue. */
  readonly groupTopicHeader?: string;
  /** True if the broker keeps this subscription's messages when the session ends. */
  keepsMessages(spec: SubscriptionSpec): boolean;
  /** The address that reaches the queue of one group of a topic, and no other subscriber. */
  groupQueueAddress?(topic: string, group: string): string | undefined;
  /** True if the broker will delete this message after a few more deliveries, so that a fresh copy should replace it. */
  isNearDeliveryLimit?(headers: StompHeaders): boolean;
  /** The broker ends a session that leaves a message unacknowledged for too long. */
  readonly hasAckTimeout?: boolean;
  /** A DISCONNECT alone counts as a failed delivery, or leaves the reply address behind. */
  readonly unsubscribesBeforeDisconnect?: boolean;
  /** The `ack` header of a MESSAGE cannot be trusted, and `message-id` has the same value. */
  readonly acksByMessageId?: boolean;
  readonly byteWindow?: ByteWindowRules;
  readonly handBack?: HandBackRules;
  readonly heldAcks?: HeldAckRules;
  readonly sameNamedQueues?: SameNamedQueueRules;
  readonly existingQueues?: ExistingQueueRules;
  /** Creates the subscription's queue so that it stays, where the broker may delete one that is empty and unread. */
  durableQueue?(spec: SubscriptionSpec): Probe | undefined;
  /** Tells whether the account could create and read a group's queue, without creating it. Undefined: no answer. */
  mayCreateGroupQueue?(ask: Ask, spec: SubscriptionSpec): Promise<boolean | undefined>;
  /** Finds out whether a destination can be used, without taking or delivering a message. Unset: by the common probes. */
  checkAccess?(ask: Ask, question: AccessQuestion): Promise<Access>;
  /** The headers that keep a SUBSCRIBE from getting any message. Unset where there are none. */
  readonly takesNothing?: StompHeaders;
  /** Whether a group can also share `/exchange/<name>/<key>`. */
  readonly groupsExchanges?: boolean;
  /** The SUBSCRIBE headers with which a new session reads on after `last`, where the broker keeps no position. */
  resumeAfter?(subscribe: StompHeaders, last: StompHeaders): StompHeaders | undefined;
  /** The SEND headers that store the queue of a subscription's copies as safely as its own SUBSCRIBE headers ask. */
  storageOf?(subscribe: StompHeaders): StompHeaders;
  readonly supportsNack: boolean;
  replyAddress(unique: string): ReplyAddress;
  /** True for the reply address of one caller, which ends with that caller's session. */
  isTemporary(destination: string): boolean;
  /** It may refuse a reply to a caller that has gone, although it accepts the replies to all others. */
  readonly refusesLateReplies?: boolean;
  /** A version of STOMP at which an ERROR does not end the session, where it does at the latest. */
  readonly versionThatSurvivesErrors?: StompVersion;
  /** For a subscription that names one of an address's queues: the address that reaches that queue alone. */
  namedQueueAddress?(subscribed: string, message: StompHeaders): string | undefined;
  /** The address that puts a message back into the queue subscribed to, and nowhere else. */
  requeueAddress(subscribed: string, message?: StompHeaders): string | undefined;
  readonly copies: CopyRules;
  readonly wire: WireRules;
}
