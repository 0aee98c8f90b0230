import { nominalDelay } from '../common/backoff.js';
import { impliedGroupQueue, impliedRetryQueues, REPLY_ADDRESSES } from '../dialects/implied-names.js';
import {
  LONG_RETRY_DELAY_MS,
  type Handler,
  type SubscriptionConfig,
} from '../nest/delivery/subscription-config.js';
import { describeHandledMessage } from './describe-message.js';
import type {
  StompHandlerDescription,
  StompResolvedOptions,
  StompSubscriptionDescription,
} from './description.js';

/** A schedule that still grows after this many retries is described as one that may use any delay. */
const MAX_LISTED_DELAYS = 1000;

export function describeSubscription(config: SubscriptionConfig): StompSubscriptionDescription {
  const { destination, group, selector, deadLetter, crashJournal, eventHandlers, requestHandlers } = config;
  const delays = longDelaysOf(config);
  const delayQueues = impliedRetryQueues(config, delays);
  return {
    destination,
    group,
    selector,
    handlers: [
      ...eventHandlers.map((handler) => describeHandler(handler, 'event')),
      ...requestHandlers.map((handler) => describeHandler(handler, 'request')),
    ],
    options: resolvedOptionsOf(config),
    groupQueue: group && impliedGroupQueue(destination, group),
    deadLetterQueue: deadLetter || undefined,
    crashJournal,
    retriesOnBroker: !group && delayQueues.length > 0,
    delayQueues,
    replyAddresses: requestHandlers.length > 0 ? REPLY_ADDRESSES : undefined,
  };
}

function describeHandler(handler: Handler, kind: 'event' | 'request'): StompHandlerDescription {
  const { origin, pattern, match } = handler;
  return {
    class: origin?.className,
    method: origin?.method,
    pattern,
    kind,
    hasMatch: match !== undefined,
    ...describeHandledMessage(handler),
  };
}

function resolvedOptionsOf(config: SubscriptionConfig): StompResolvedOptions {
  const { prefetch, concurrency, headers, timeout, orderBy, breaker, maxCrashes, rateLimit, batch } = config;
  const { attempts, delay, multiplier, maxDelay, schedule, inProcess } = config.retry;
  return {
    prefetch,
    concurrency,
    ack: config.isManual ? 'manual' : 'auto',
    retry: { attempts, delay: schedule ? 'function' : delay, multiplier, maxDelay, inProcess },
    headers,
    // `describeStomp` turns these into JSON.
    ...({ timeout, orderBy, breaker, maxCrashes, rateLimit, batch } as object),
  };
}

/** The waits that are long enough to be spent on the broker. Undefined if they cannot be listed. */
function longDelaysOf({ retry, isSequential, group, maxHold }: SubscriptionConfig): number[] | undefined {
  // An ordered event waits in the process. With `orderBy`, an event that has no key is not ordered.
  if (isSequential || retry.inProcess || retry.attempts === 1 || retry.maxDelay < LONG_RETRY_DELAY_MS)
    return [];
  if (retry.schedule) return undefined;
  const count = Math.min(retry.attempts - 1, MAX_LISTED_DELAYS);
  const delays = Array.from({ length: count }, (_, failures) => nominalDelay(retry, failures));
  if (nominalDelay(retry, retry.attempts - 2) > delays.at(-1)!) return undefined;
  // A group's retries stay in the process until they have waited there for `maxHold`.
  if (group && delays.reduce((sum, delay) => sum + delay) <= maxHold) return [];
  return delays.filter((delay) => delay >= LONG_RETRY_DELAY_MS);
}
