import type { Deserializer, Serializer } from '@nestjs/microservices';
import { clockOf, type Clock } from '../common/clock.js';
import * as check from '../common/option-checks.js';
import {
  CONNECTION_CHECKS,
  resolveSettings,
  SUBSCRIPTION_CHECKS,
  type Settings,
  type StompConnectionOptions,
} from '../engine/internal.js';
import { canBeDestination } from '../messaging/patterns.js';
import { checkPropagate } from '../messaging/propagation.js';
import type { StompAckPolicy } from './context/stomp.context.js';
import type { StompHandlerOptions, StompOptions } from './options.js';
import type { Warnings } from './reporter.js';

/** The options of a server or a client, checked. */
export interface TransportSettings {
  readonly options: StompOptions & StompConnectionOptions;
  readonly engine: Settings;
  /** The same for a server and a client of one connection. A client joins only such a server's transactions. */
  readonly identity: string;
  readonly clock: Clock;
  readonly warnings: Warnings;
}

function orFunction<Callback, Value>(other: check.Check<Value>): check.Check<Callback | Value> {
  return (value, name) => (typeof value === 'function' ? (value as Callback) : other(value, name));
}

/** The value of `deadLetter` that asks for the default queue, whatever the module has set. */
export const DEFAULT_DEAD_LETTER = 'true';

const deadLetter: check.Check<string | false> = (value, name) => {
  const keyword = String(check.keywordOf(value));
  if (keyword === 'true' || keyword === 'false') return check.boolean(value, name) && DEFAULT_DEAD_LETTER;
  if (typeof value === 'string' && /^(?:[01]|on|off|yes|no|none|disabled)$/.test(keyword)) {
    const readings = `write true or false, or /queue/${keyword} for a queue of that name`;
    throw check.invalidOption(name, `is "${value}", which is ambiguous: ${readings}`);
  }
  return check.exactName(value, name);
};

const CONSUMER_CHECKS = {
  prefetch: SUBSCRIPTION_CHECKS.prefetch,
  concurrency: check.integer(1, 65_535),
  retry: check.booleanOr(
    check.shape({
      attempts: check.integer(1),
      delay: orFunction<(attempt: number, error: unknown) => number, number>(check.duration()),
      multiplier: check.number(1),
      maxDelay: check.duration(),
      inProcess: check.boolean,
    }),
  ),
  deadLetter,
  ack: check.oneOf(['auto', 'manual']),
  timeout: check.orInfinity(check.duration(1)),
  breaker: check.booleanOr(
    check.shape({
      failures: check.integer(1),
      delay: check.duration(1),
      maxDelay: check.duration(1),
      giveUpAfter: check.orInfinity(check.duration()),
      maxHold: check.orInfinity(check.duration(1)),
    }),
  ),
  maxCrashes: check.orInfinity(check.integer(1)),
  orderBy: orFunction<() => unknown, string>(check.exactName),
};

const checkWindow = check.shape({ max: check.integer(1, Number.MAX_SAFE_INTEGER), per: check.duration(1) });

const rateLimit: check.Check<NonNullable<StompHandlerOptions['rateLimit']>> = (value, name) => {
  if (typeof value === 'function') return value as () => unknown;
  if (value === false || check.keywordOf(value) === 'false') return false;
  const { max, per } = checkWindow(value, name);
  if (max !== undefined && per !== undefined) return { max, per };
  throw check.invalidOption(name, 'needs both "max" and "per", as in { max: 10, per: 1000 }');
};

const batch = check.shape({ size: check.integer(1, 10_000), wait: check.duration() });

export const HANDLER_CHECKS = { ...CONSUMER_CHECKS, ...SUBSCRIPTION_CHECKS, rateLimit, batch };

function objectWith<T extends object>(method: keyof T & string): check.Check<T> {
  return (value, name) => {
    check.callable()(check.object<T>()(value, name)[method], `${name}.${method}`);
    return value as T;
  };
}

const patterns: check.Check<unknown[]> = (value, name) => {
  if (!Array.isArray(value)) throw check.invalidOption(name, 'must be a list of patterns or contracts');
  return value.map((pattern: unknown, index) => {
    if (pattern === undefined || pattern === null || !canBeDestination(pattern))
      throw check.invalidOption(`${name}[${index}]`, 'must be a pattern or a contract');
    return pattern;
  });
};

const checkOptions = check.shape({
  ...CONNECTION_CHECKS,
  ...CONSUMER_CHECKS,
  name: check.nonEmptyString,
  destinations: check.recordOf(check.exactName),
  handlers: check.recordOf(check.shape(HANDLER_CHECKS)),
  sends: check.shape({ events: patterns, requests: patterns, delayed: patterns }),
  ackPolicy: check.callable<StompAckPolicy>(),
  requestTimeout: check.duration(1),
  serializer: objectWith<Serializer>('serialize'),
  deserializer: objectWith<Deserializer>('deserialize'),
  propagate: checkPropagate,
  sendHeaders: check.callable<NonNullable<StompOptions['sendHeaders']>>(),
  bigIntegers: check.oneOf(['number', 'bigint']),
  telemetry: check.boolean,
});

const warningsByOptions = new WeakMap<StompOptions, Warnings>();

export function resolveTransportSettings(given: StompOptions): TransportSettings {
  const options = { ...checkOptions(given, ''), url: given.url };
  const engine = resolveSettings(options);
  const brokers = engine.endpoints.map(({ label, vhost }) => `${label} ${vhost}`).sort();
  const warnings = warningsByOptions.get(given) ?? { ofOptions: warningsOfUnset(given), logged: new Set() };
  warningsByOptions.set(given, warnings);
  const identity = JSON.stringify([options.name, brokers]);
  return { options, engine, identity, clock: clockOf(given), warnings };
}

function warningsOfUnset({ destinations = {} }: StompOptions): string[] {
  const unset = Object.keys(destinations).filter((pattern) => destinations[pattern] === undefined);
  return unset.map(
    (pattern) =>
      `Option "destinations.${pattern}" is undefined, perhaps because a variable is not set. So the pattern "${pattern}" uses the destination of its own name.`,
  );
}
