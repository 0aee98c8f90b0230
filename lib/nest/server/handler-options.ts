import * as check from '../../common/option-checks.js';
import { crashJournalOf, deadLetterQueueOf, headersInNamespace, userHeaders } from '../../engine/internal.js';
import { contractOf, type StompContract } from '../../contracts/contract.js';
import { messageOf, StompError } from '../../protocol/error.js';
import { MAX_DURATION } from '../../protocol/negotiation.js';
import { destinationOf } from '../../messaging/patterns.js';
import type { Handler, SubscriptionConfig, RetryConfig } from '../delivery/subscription-config.js';
import type { StompHandlerOptions, StompOptions, StompRetryOptions } from '../options.js';
import { DEFAULT_DEAD_LETTER, HANDLER_CHECKS } from '../settings.js';
import { withBatches } from './batch-options.js';

const HOUR_MS = 3_600_000;
const BREAKER_DEFAULTS = { failures: 5, delay: 250, maxDelay: 5000, giveUpAfter: 300_000, maxHold: 600_000 };
const EXTRAS_CHECKS = {
  ...HANDLER_CHECKS,
  connection: check.nonEmptyString,
  match: check.callable<NonNullable<Handler['match']>>(),
};
/** An unknown extra that is close to one of these is a mistake. The others resemble other libraries' extras. */
const DISTINCT_EXTRAS = Object.keys(EXTRAS_CHECKS).filter(
  (name) => !['match', 'timeout', 'breaker', 'orderBy', 'rateLimit', 'batch'].includes(name),
);
/** Programs may use these extras for another library. A value counts as ours if it has one of our keys. */
const SHARED_EXTRAS = new Map([
  ['rateLimit', ['max', 'per']],
  ['batch', ['size', 'wait']],
]);
const DEFAULT_PREFETCH = 100;
/** A rate-limited handler takes only the messages that it can start in this time, and leaves the rest to others. */
const RATE_LIMIT_HORIZON_MS = 2000;
/** The same for a limiter function, whose rate is not known. */
const LIMITER_FUNCTION_PREFETCH = 10;

/** A handler as Nest has added it. */
export interface Registration extends Omit<Handler, 'match'> {
  readonly rawPattern: unknown;
  readonly isEventHandler: boolean;
  readonly extras: Record<string, unknown>;
}

/** A handler as its decorator declares it, before Nest has bound it to a server. */
export type DeclaredHandler = Pick<Registration, 'rawPattern' | 'isEventHandler' | 'extras' | 'origin'>;

/** The handlers of one subscription, with the options that they have set themselves. */
export interface SubscriptionDraft {
  readonly destination: string;
  readonly own: StompHandlerOptions;
  readonly members: (Registration & Handler)[];
  readonly warnings?: readonly string[];
}

/** Checks a handler's extras, and lays the module's `handlers` option over them. */
export function readHandler(
  registration: Registration,
  { handlers = {}, destinations, namespace }: StompOptions,
): SubscriptionDraft {
  const { pattern, rawPattern, extras } = registration;
  try {
    // Extras are open to other libraries, so of the unknown ones only a near miss is a mistake.
    const foreign = [...SHARED_EXTRAS].filter(([name, keys]) => isForeign(name, extras[name], keys));
    const ours = Object.entries(extras)
      .filter(([key]) => Object.hasOwn(EXTRAS_CHECKS, key) || check.likelyMeant(key, DISTINCT_EXTRAS))
      .filter(([key]) => !foreign.some(([name]) => name === key));
    const { match, ...given } = check.shape(EXTRAS_CHECKS)(Object.fromEntries(ours), '');
    const configured = Object.hasOwn(handlers, pattern) ? handlers[pattern] : undefined;
    const own = { ...given, ...configured };
    if (typeof configured?.retry === 'object') own.retry = { ...retryOf(given.retry), ...configured.retry };
    if (configured?.batch) own.batch = { ...given.batch, ...configured.batch };
    if (configured?.headers) own.headers = { ...given.headers, ...configured.headers };
    return {
      destination: destinationOf(rawPattern, destinations, namespace),
      own,
      members: [
        {
          ...registration,
          contract: contractOfHandler(registration),
          match,
          dropsFailures: own.deadLetter === false,
        },
      ],
      warnings: foreign.map(
        ([name, keys]) =>
          `The extra "${name}" of the handler of ${pattern} is ignored, because it has none of the keys ${keys.join(', ')}.`,
      ),
    };
  } catch (cause) {
    throw new StompError('STOMP_INVALID_OPTION', `In the handler of ${pattern}: ${messageOf(cause)}`, {
      cause,
    });
  }
}

function contractOfHandler({ rawPattern, isEventHandler }: Registration): StompContract | undefined {
  const contract = contractOf(rawPattern);
  if (!contract || (contract['~stomp'] === 'event') === isEventHandler) return contract;
  const advice = isEventHandler ? 'a request. Use @StompRequest' : 'an event. Use @StompEvent';
  throw new StompError('STOMP_INVALID_OPTION', `Its contract is for ${advice}.`);
}

function isForeign(name: string, value: unknown, ourKeys: readonly string[]): boolean {
  if (value === undefined) return false;
  if (name === 'rateLimit' && (value === false || typeof value === 'function')) return false;
  return !ourKeys.some((key) => key in Object(value));
}

/** Fills in the defaults, and names the queues that the subscription implies. */
export function toSubscription(
  { destination, own, members }: SubscriptionDraft,
  shared: StompOptions,
): SubscriptionConfig {
  const { prefetch, concurrency, ack, timeout, orderBy, maxCrashes, breaker } = { ...shared, ...own };
  const countsCrashes = maxCrashes !== undefined && maxCrashes !== Infinity;
  const breakerOptions = { ...BREAKER_DEFAULTS, ...groupOf(shared.breaker), ...groupOf(own.breaker) };
  const responders = members.filter(({ isEventHandler }) => !isEventHandler);
  const config: SubscriptionConfig = {
    destination,
    group: own.group,
    selector: own.selector,
    headers: headersInNamespace(userHeaders(own.headers, []), shared.namespace),
    prefetch: prefetch ?? Math.max(concurrency ?? 0, defaultPrefetchOf(own)),
    concurrency: concurrency ?? prefetch ?? defaultPrefetchOf(own),
    isSequential: concurrency === 1,
    orderBy: orderBy as SubscriptionConfig['orderBy'],
    retry: toRetryConfig({ ...retryOf(shared.retry), ...retryOf(own.retry) }),
    deadLetter: deadLetterOf(destination, own, shared),
    isManual: ack === 'manual',
    timeout: timeout === Infinity ? undefined : timeout,
    breaker: breaker ? breakerOptions : undefined,
    rateLimit: own.rateLimit || undefined,
    maxHold: breakerOptions.maxHold,
    maxCrashes: countsCrashes ? maxCrashes : undefined,
    crashJournal: countsCrashes ? crashJournalOf(destination, own.group) : undefined,
    eventHandlers: members.filter(({ isEventHandler }) => isEventHandler),
    // Of those without `match`, the last one wins, as on Nest's own transports.
    requestHandlers: [
      ...responders.filter(({ match }) => match),
      ...responders.filter(({ match }) => !match).slice(-1),
    ],
  };
  return own.batch ? withBatches(config, own.batch, { concurrency, prefetch: own.prefetch }) : config;
}

function defaultPrefetchOf({ rateLimit }: StompHandlerOptions): number {
  if (!rateLimit) return DEFAULT_PREFETCH;
  if (typeof rateLimit === 'function') return LIMITER_FUNCTION_PREFETCH;
  return Math.min(Math.ceil((rateLimit.max * RATE_LIMIT_HORIZON_MS) / rateLimit.per), DEFAULT_PREFETCH);
}

function deadLetterOf(destination: string, own: StompHandlerOptions, shared: StompOptions): string | false {
  const given = own.deadLetter ?? shared.deadLetter;
  if (given === undefined || given === DEFAULT_DEAD_LETTER) return deadLetterQueueOf(destination);
  if (given === false) return false;
  const queue = destinationOf(given, shared.destinations, shared.namespace);
  // A shared `deadLetter` may well have a handler of its own.
  return queue === destination && own.deadLetter === undefined ? deadLetterQueueOf(destination) : queue;
}

function toRetryConfig({
  attempts = 3,
  delay: given = 200,
  multiplier = 2,
  maxDelay,
  inProcess = false,
}: StompRetryOptions): RetryConfig {
  if (typeof given === 'function') {
    return {
      attempts,
      inProcess,
      delay: 200,
      multiplier,
      maxDelay: maxDelay ?? MAX_DURATION,
      schedule: given,
    };
  }
  return {
    attempts,
    inProcess,
    delay: given,
    multiplier,
    maxDelay: maxDelay ?? Math.max(given, HOUR_MS),
    schedule: undefined,
  };
}

function retryOf(retry: StompOptions['retry']): StompRetryOptions {
  return typeof retry === 'boolean' ? { attempts: retry ? 3 : 1 } : groupOf(retry);
}

function groupOf<Group extends object>(value: Group | boolean | undefined): Partial<Group> {
  return typeof value === 'object' ? value : {};
}
