import type { StompError } from '../protocol/error.js';
import type { StompHeaders, StompVersion } from '../protocol/frame.js';

/** A client that has logged in. */
export interface StompBrokerClient {
  /** The `session` header of its CONNECTED frame. */
  readonly session: string;
  /** The version that was agreed. */
  readonly version: StompVersion;
  /** The headers of its CONNECT frame, without the passcode. */
  readonly headers: Readonly<StompHeaders>;
}

/** A message as the broker holds it. */
export interface StompBrokerMessage {
  /** Where it was sent. */
  readonly destination: string;
  /** The sender's headers, without those that belong to one frame, such as `receipt` and `destination`. */
  readonly headers: Readonly<StompHeaders>;
  /** The broker's own copy: do not change it. */
  readonly body: Buffer;
}

/** The state of a queue at one moment. */
export interface StompBrokerQueue {
  /** The queue's name or, for what a topic subscriber has yet to take, the topic as it was subscribed to. */
  readonly destination: string;
  /** Set on the queue of a topic's group. */
  readonly group?: string;
  /** Messages that wait for a consumer. Delayed messages count once they are due. */
  readonly depth: number;
  /** Messages delivered and not yet acknowledged. */
  readonly unacknowledged: number;
  /** Subscriptions that take from the queue. */
  readonly consumers: number;
}

/** What a `StompBroker` reports through `on` and `once`. */
export interface StompBrokerEvents {
  /** A client has logged in. */
  connect: (client: StompBrokerClient) => void;
  /** A client that had logged in is gone. `error` is set if it was refused, fell silent or its socket failed. */
  disconnect: (client: StompBrokerClient, error?: StompError) => void;
  /** A message was accepted: at its SEND, or at the COMMIT of its transaction. */
  message: (message: StompBrokerMessage) => void;
  /** A subscriber has acknowledged a message. With `ack:auto`, delivery counts as that. */
  ack: (message: StompBrokerMessage) => void;
}
