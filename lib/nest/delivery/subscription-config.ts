import type { Backoff } from '../../common/backoff.js';
import type { StompContract } from '../../contracts/contract.js';
import type { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { StompContext } from '../context/stomp.context.js';
import type { StompBreakerOptions, StompRateLimitOptions } from '../options.js';

/** A function of the user's that gets a message. */
export type MessageFunction<Result> = (payload: unknown, context: StompContext) => Result;

/** The method of a controller that a handler stands for. */
export interface HandlerOrigin {
  readonly className: string;
  readonly prototype: object;
  readonly method: string;
}

/** What the server has learnt about a handler while Nest added it. */
export interface HandlerBinding {
  /** Set if the handler's failures could be hidden from the transport. Start-up then fails with it. */
  readonly fault?: StompError;
  /** The handler with a batch in the place of its method. Set if it has the option `batch`, and can work with it. */
  readonly batchCallback?: MessageFunction<unknown>;
  /** What keeps the handler from working with `batch`. */
  readonly batchConflict?: string;
}

export interface BatchConfig {
  readonly size: number;
  readonly wait: number;
}

export interface Handler {
  /** Known only in a description, because Nest does not tell a server. */
  readonly origin?: HandlerOrigin;
  /** As Nest spells it. */
  readonly pattern: string;
  readonly callback: MessageFunction<unknown>;
  readonly match: MessageFunction<unknown> | undefined;
  /** Undefined unless Nest has added the handler. */
  readonly binding?: HandlerBinding;
  readonly contract?: StompContract;
  /** True if this handler has set `deadLetter: false` itself. */
  readonly dropsFailures?: boolean;
}

/** From this delay on, a retry waits on the broker, so that it does not take up the prefetch window. */
export const LONG_RETRY_DELAY_MS = 2000;

export interface RetryConfig extends Backoff {
  readonly attempts: number;
  /** True if no copy of a failed event may be put into its queue. */
  readonly inProcess: boolean;
  /** The user's own schedule, which takes the place of the back-off. */
  readonly schedule: ((attempt: number, error: unknown) => number) | undefined;
}

/** One subscription and the handlers that share it, with all defaults filled in and all queues named. */
export interface SubscriptionConfig {
  readonly destination: string;
  readonly group: string | undefined;
  readonly selector: string | undefined;
  readonly headers: StompHeaders;
  readonly prefetch: number;
  readonly concurrency: number;
  /** True if the user has set `concurrency: 1`, which promises order. */
  readonly isSequential: boolean;
  readonly orderBy: string | MessageFunction<unknown> | undefined;
  readonly retry: RetryConfig;
  readonly deadLetter: string | false;
  /** With it, `concurrency` counts batches. */
  readonly batch?: BatchConfig;
  readonly isManual: boolean;
  readonly timeout: number | undefined;
  readonly breaker: Required<StompBreakerOptions> | undefined;
  readonly rateLimit: StompRateLimitOptions | ((context: StompContext) => unknown) | undefined;
  /** For how long a message may wait in this process, on a broker that takes unacknowledged messages back. */
  readonly maxHold: number;
  readonly maxCrashes: number | undefined;
  /** The queue in which `maxCrashes` records runs. Set only with that option. */
  readonly crashJournal: string | undefined;
  readonly eventHandlers: readonly Handler[];
  readonly requestHandlers: readonly Handler[];
}

/** The name of a subscription in the log and in health. */
export function labelOf({ destination, group }: Pick<SubscriptionConfig, 'destination' | 'group'>): string {
  return group ? `${destination} (${group})` : destination;
}

/** True if the subscription promises to handle events in order. */
export function keepsOrder({ eventHandlers, isSequential, orderBy }: SubscriptionConfig): boolean {
  return eventHandlers.length > 0 && (isSequential || orderBy !== undefined);
}
