import type { ConnectionOptions } from 'node:tls';
import * as check from '../../common/option-checks.js';
import { tlsOptions } from '../../common/tls-options.js';
import { DIALECTS } from '../../dialects/detection.js';
import type { Dialect, StompDialect } from '../../dialects/dialect.js';
import { namespaceFault } from '../../dialects/namespace.js';
import {
  DEFAULT_MAX_FRAME_SIZE,
  VERSIONS,
  type StompHeaders,
  type StompVersion,
} from '../../protocol/frame.js';
import { parseEndpoints, type Endpoint } from './endpoints.js';
import type {
  StompConnectionOptions,
  StompCredentials,
  StompEndpoint,
  StompReconnectOptions,
} from './options.js';

type Option<Name extends keyof StompConnectionOptions> = NonNullable<StompConnectionOptions[Name]>;

/** The options, checked and with their defaults. */
export interface Settings extends Pick<
  StompConnectionOptions,
  'credentials' | 'namespace' | 'contentLength' | 'createStream' | 'trace'
> {
  readonly endpoints: readonly Endpoint[];
  readonly connectHeaders: StompHeaders;
  readonly dialect: Dialect | undefined;
  readonly heartbeatTolerance: number;
  readonly connectTimeout: number;
  readonly startTimeout: number;
  readonly reconnect: Required<StompReconnectOptions>;
  readonly sendTimeout: number;
  readonly maxFrameSize: number;
  readonly maxPendingBytes: number;
  readonly gracePeriod: number;
  readonly versions: readonly StompVersion[];
  readonly connectCommand: string;
  readonly receipts: boolean;
  readonly jmsNames: boolean;
  /** About options that are accepted, but may not do what their author expects. */
  readonly warnings: readonly string[];
}

/** A value that CONNECT can carry, where nothing is escaped. */
const oneLine: check.Check<string> = (value, name) => {
  const text = check.headerValue(value, name);
  if (/[\r\n\0]/.test(text)) throw check.invalidOption(name, 'must not hold a line break or NUL');
  return text;
};

/** Checks what the `credentials` function gave. It may hold more, such as a token's time of expiry. */
export function checkCredentials(given: unknown): StompCredentials {
  const { login, passcode } = Object(given) as Record<string, unknown>;
  if (login === undefined && passcode === undefined) {
    throw check.invalidOption('credentials', 'must give an object with "login" and "passcode"');
  }
  return check.shape({ login: oneLine, passcode: oneLine })({ login, passcode }, 'credentials');
}

const namespace: check.Check<string> = (value, name) => {
  const fault = namespaceFault(check.exactName(value, name));
  if (fault !== undefined) throw check.invalidOption(name, fault);
  return value as string;
};

const HOST_CHECKS = {
  login: oneLine,
  passcode: oneLine,
  vhost: oneLine,
  tls: check.booleanOr(tlsOptions<ConnectionOptions>()),
};

const endpoint: check.Check<StompEndpoint> = (value, name) => {
  if (typeof value !== 'object') return { url: check.nonEmptyString(value, name) };
  const checked = check.shape({ ...HOST_CHECKS, url: check.nonEmptyString })(value, name);
  return { ...checked, url: check.string(checked.url, `${name}.url`) };
};

export const CONNECTION_CHECKS = {
  ...HOST_CHECKS,
  url: check.listOf(endpoint),
  connectHeaders: check.recordOf(oneLine),
  namespace,
  credentials: check.callable<Option<'credentials'>>(),
  dialect: check.oneOf(Object.keys(DIALECTS) as StompDialect[]),
  heartbeat: check.booleanOr(
    check.shape({ outgoing: check.duration(), incoming: check.duration(), tolerance: check.number(1) }),
  ),
  connectTimeout: check.duration(1),
  startTimeout: check.orInfinity(check.duration()),
  reconnect: check.booleanOr(
    check.shape({
      attempts: check.integer(0),
      delay: check.duration(),
      maxDelay: check.duration(),
      multiplier: check.number(1),
      randomize: check.boolean,
    }),
  ),
  sendTimeout: check.duration(1),
  maxFrameSize: check.integer(1, 2 ** 30),
  maxPendingBytes: check.integer(0),
  gracePeriod: check.duration(),
  versions: check.commaListOf(check.oneOf(VERSIONS)),
  connectCommand: check.oneOf(['CONNECT', 'STOMP']),
  receipts: check.boolean,
  jmsNames: check.boolean,
  contentLength: check.boolean,
  createStream: check.callable<Option<'createStream'>>(),
  trace: check.callable<Option<'trace'>>(),
};

/** One object can configure the engine and the Nest transport, whose options mean nothing here. */
const TRANSPORT_OPTIONS = [
  ...['name', 'destinations', 'serializer', 'deserializer', 'telemetry', 'requestTimeout'],
  ...['prefetch', 'concurrency', 'retry', 'deadLetter', 'ack', 'ackPolicy', 'handlers'],
  ...['timeout', 'breaker', 'maxCrashes', 'orderBy', 'bigIntegers', 'sends', 'propagate', 'sendHeaders'],
];

export function resolveSettings(options: StompConnectionOptions): Settings {
  const own = Object.entries(check.object()(options, '')).filter(([key]) => !TRANSPORT_OPTIONS.includes(key));
  const given = check.shape(CONNECTION_CHECKS)(Object.fromEntries(own), '');
  const { url = [{ url: 'stomp://localhost:61613' }], login, passcode, vhost, tls } = given;
  const heartbeat = given.heartbeat === false ? { outgoing: 0, incoming: 0 } : groupOf(given.heartbeat);
  const { endpoints, failover, warnings } = parseEndpoints(url, { login, passcode, vhost, tls }, heartbeat);

  return {
    connectTimeout: 10_000,
    startTimeout: 30_000,
    sendTimeout: 30_000,
    maxFrameSize: DEFAULT_MAX_FRAME_SIZE,
    maxPendingBytes: 64 * 1024 * 1024,
    gracePeriod: 10_000,
    versions: VERSIONS,
    connectCommand: 'CONNECT',
    receipts: true,
    jmsNames: false,
    ...given,
    endpoints,
    warnings,
    connectHeaders: withClientIdIn(given.namespace, given.connectHeaders ?? {}),
    dialect: given.dialect && DIALECTS[given.dialect],
    heartbeatTolerance: heartbeat.tolerance ?? 2,
    reconnect: {
      ...{ attempts: Infinity, delay: 10, maxDelay: 30_000, multiplier: 2, randomize: false },
      ...failover,
      ...(given.reconnect === false ? { attempts: 0 } : groupOf(given.reconnect)),
    },
  };
}

/** A durable subscription is known by its `client-id`, so two namespaces must not share one. */
function withClientIdIn(namespace: string | undefined, headers: StompHeaders): StompHeaders {
  const id = headers['client-id'];
  return namespace && id ? { ...headers, 'client-id': `${namespace}.${id}` } : headers;
}

function groupOf<Group extends object>(value: Group | true | undefined): Partial<Group> {
  return typeof value === 'object' ? value : {};
}
