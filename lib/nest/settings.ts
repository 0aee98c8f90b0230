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
import type { StompOptions } from './options.js';

/** The options of a server or a client, checked. */
export interface TransportSettings {
  readonly options: StompOptions & StompConnectionOptions;
  readonly engine: Settings;
  /** The same for a server and a client of one connection. A client joins only such a server's transactions. */
  readonly identity: string;
  readonly clock: Clock;
}

/** For a limit that a handler may lift again where the module has set one. */
function orInfinity(limit: check.Check<number>): check.Check<number> {
  return (value, name) => (value === Infinity || value === 'Infinity' ? Infinity : limit(value, name));
}

function orFunction<Callback, Value>(other: check.Check<Value>): check.Check<Callback | Value> {
  return (value, name) => (typeof value === 'function' ? (value as Callback) : other(value, name));
}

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
  deadLetter: (value: unknown, name: string) => value !== false && check.nonEmptyString(value, name),
  ack: check.oneOf(['auto', 'manual']),
  timeout: orInfinity(check.duration(1)),
  breaker: check.booleanOr(
    check.shape({
      failures: check.integer(1),
      delay: check.duration(1),
      maxDelay: check.duration(1),
      giveUpAfter: orInfinity(check.duration()),
      maxHold: orInfinity(check.duration(1)),
    }),
  ),
  maxCrashes: orInfinity(check.integer(1)),
  orderBy: orFunction<() => unknown, string>(check.nonEmptyString),
};

export const HANDLER_CHECKS = { ...CONSUMER_CHECKS, ...SUBSCRIPTION_CHECKS };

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
  destinations: check.recordOf(check.nonEmptyString),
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

export function resolveTransportSettings(given: StompOptions): TransportSettings {
  const options = { ...checkOptions(given, ''), url: given.url };
  const engine = resolveSettings(options);
  const brokers = engine.endpoints.map(({ label, vhost }) => `${label} ${vhost}`).sort();
  return { options, engine, identity: JSON.stringify([options.name, brokers]), clock: clockOf(given) };
}
