import { StompError } from '../protocol/error.js';
import type { Escaping } from '../protocol/escaping.js';
import type { StompAckMode, StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';

/** A family of brokers that behave alike. */
export type StompDialect = 'rabbitmq' | 'activemq' | 'artemis' | 'generic';

/** A message to send, in terms that mean the same on every broker. */
export interface Outgoing {
  readonly destination: string;
  readonly headers: StompHeaders;
  readonly body: string | Buffer;
  readonly persistent: boolean;
  readonly timeToLive?: number;
  readonly delay?: number;
  /** Unset leaves it to the dialect. */
  readonly contentLength?: boolean;
}

/** A subscription, in terms that mean the same on every broker. */
export interface Interest {
  readonly destination: string;
  readonly ack: StompAckMode;
  readonly prefetch: number;
  readonly group?: string;
  readonly selector?: string;
}

/** Where replies arrive. Without `subscribe`, the broker subscribes by itself, with the address as the id. */
export interface ReplyAddress {
  readonly address: string;
  readonly subscribe?: StompHeaders;
}

/** What an ERROR frame means. */
export interface ErrorMeaning {
  /** It answers a frame of ours, though it may not say which. */
  readonly refusal: boolean;
  /** The session is of no further use. */
  readonly fatal: boolean;
}

/** Everything in which brokers differ. A method throws where the broker cannot do what is asked. */
export interface Dialect {
  readonly name: StompDialect;
  recognises(connected: StompHeaders): boolean;

  /** Decodes escapes in CONNECT, although the specification has none there. */
  readonly unescapesConnect: boolean;
  /** The version whose rules read its headers, and the escaping that writes ours. */
  escaping(version: StompVersion): [StompVersion, Escaping];
  meaningOf(error: StompFrame): ErrorMeaning;
  wordsOf(error: StompFrame): string;

  /** Whether a refused SEND ends the session, and with it every delivery in progress. */
  readonly refusalEndsSession: 'yes' | 'no' | 'perhaps';
  /**
   * Set where an ERROR does not say which frame it refuses. Messages with one key are accepted or refused
   * alike, so the first of each can be sent by itself.
   */
  admissionKey?(message: Outgoing): string;
  /** The headers of the SEND, as a new object. */
  sendHeaders(message: Outgoing): StompHeaders;
  /** A SEND whose only purpose is to create the queue that `message` will end up in. It is rolled back. */
  declaration?(message: Outgoing): StompHeaders | undefined;
  /** Text goes without `content-length`, which is what makes it a JMS TextMessage. */
  readonly textOmitsLength: boolean;
  /** Text that the broker's JMS clients could not read from a TextMessage, and that so goes as bytes. */
  readonly unreadableText?: RegExp;
  /** Whether delays work is a setting of the broker, which ignores them in silence when they are off. */
  readonly delayNeedsProbe: boolean;

  /** The headers of the SUBSCRIBE. `ack` may be stricter than what was asked for. */
  subscribeHeaders(interest: Interest): StompHeaders;
  /** The header that names the topic of a group's message, where `destination` names the group's queue. */
  readonly groupTopicHeader?: string;
  readonly supportsNack: boolean;
  /** An ACK in a transaction takes effect if, and only if, all of the transaction does. */
  readonly transactionalAcks: boolean;
  /**
   * Set where the broker keeps each message that was acknowledged in a transaction, and searches them all at
   * every COMMIT. Any ABORT ends the searching. This tells how long the memory is held.
   */
  ackRetention?(version: StompVersion): 'until-abort' | 'until-disconnect';
  /** A SEND in a transaction is confirmed or refused before the COMMIT. */
  readonly confirmsBeforeCommit: boolean;
  /** Each transaction id holds resources until the session ends. */
  readonly reusesTransactionIds: boolean;

  replyAddress(unique: string): ReplyAddress;
  /** A SEND to this address cannot harm the session, even when nobody listens any more. */
  isTemporary(destination: string): boolean;
  /** The address that puts a message back into the queue subscribed to, and nowhere else. */
  requeueAddress(subscribed: string): string | undefined;
  /** Headers that belong to one delivery, and must not be sent on with a copy. */
  readonly deliveryHeaders: ReadonlySet<string>;
  /** SUBSCRIBE headers that decide how safely a queue is stored, and so apply to its copies' queues too. */
  readonly storageHeaders: readonly string[];
}

export function unsupported(broker: string, what: string, remedy: string): StompError {
  return new StompError('STOMP_UNSUPPORTED', `${broker} cannot ${what}. ${remedy}`);
}

/** A refusal that the broker is certain to give, made before it can disturb the session. */
export function foreseenRefusal(words: string): StompError {
  return new StompError('STOMP_REFUSED', words, { brokerMessage: words });
}

/** Refuses a header that the broker would choke on, unless it is a whole number. */
export function requireNumbers(headers: StompHeaders, names: readonly string[]): void {
  for (const name of names) {
    const value = headers[name];
    if (value !== undefined && !/^\d{1,15}$/.test(value)) {
      throw new StompError('STOMP_INVALID_MESSAGE', `Header "${name}" must be a whole number.`);
    }
  }
}

/** Spells the topic wildcard for "any number of words", `#` or `>`, as the broker does. */
export function spellWildcard(destination: string, wildcard: '#' | '>'): string {
  if (!destination.startsWith('/topic/')) return destination;
  return destination.replace(/(?<=^\/topic\/|\.)[#>](?=\.|$)/g, wildcard);
}
