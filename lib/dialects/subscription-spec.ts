import type { StompAckMode, StompHeaders } from '../protocol/frame.js';

/** A subscription, in terms that mean the same on every broker. */
export interface SubscriptionSpec {
  readonly destination: string;
  readonly ack: StompAckMode;
  readonly prefetch: number;
  readonly group?: string;
  readonly selector?: string;
  /** The user's own SUBSCRIBE headers. */
  readonly headers?: StompHeaders;
  /** Queues that a wildcard must not match. */
  readonly except?: readonly string[];
  /** True if the messages must run in order, so that their queue may well be exclusive. */
  readonly isOrdered?: boolean;
  /** True if a queue is known to have the name of this topic. */
  readonly hasSameNamedQueue?: boolean;
  /** Once subscribed: the destination that was used, which may be another way to the same queue. */
  readonly address?: string;
}
