// URLs are often copied from a Java service. The parameters of ActiveMQ's Java client are read here.
import * as check from '../../common/option-checks.js';
import type { StompReconnectOptions } from './options.js';

const FAILOVER_CHECKS = {
  randomize: check.boolean,
  initialReconnectDelay: check.duration(),
  maxReconnectDelay: check.duration(),
  maxReconnectAttempts: check.integer(-1),
  useExponentialBackOff: check.boolean,
  backOffMultiplier: check.number(1),
};

/** They tune the Java client's socket and its own protocol. */
const TRANSPORT_PARAMETER =
  /^(?:(?:jms|wireFormat|transport|socket)\.[\w.]+|so(?:Write)?Timeout|connectionTimeout|keepAlive|tcpNoDelay|socketBufferSize|ioBufferSize|useInactivityMonitor|verifyHostName|daemon|trace)$/;

export function isJavaTransportParameter(name: string): boolean {
  return TRANSPORT_PARAMETER.test(name);
}

/** Reads the query of a `failover:` URL. The names of parameters that have no effect are added to `ignored`. */
export function parseFailoverQuery(query: string, ignored: Set<string>): StompReconnectOptions {
  const parameters = Object.fromEntries(new URLSearchParams(query));
  for (const name of Object.keys(parameters)) {
    // A near miss stays, to be refused as a typing error.
    if (check.likelyMeant(name, Object.keys(FAILOVER_CHECKS)) !== undefined) continue;
    ignored.add(name);
    delete parameters[name];
  }
  const given = check.shape(FAILOVER_CHECKS)(parameters, 'url');
  const options = {
    randomize: given.randomize ?? true,
    delay: given.initialReconnectDelay,
    maxDelay: given.maxReconnectDelay,
    attempts: given.maxReconnectAttempts === -1 ? Infinity : given.maxReconnectAttempts,
    multiplier: given.useExponentialBackOff === false ? 1 : given.backOffMultiplier,
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** It names no value, because one may be a password. */
export function warningOfIgnored(ignored: ReadonlySet<string>): string {
  const names = [...ignored].map((name) => `"${name}"`).join(', ');
  const advice = ignored.has('timeout') ? ' To limit how long a send waits, set "sendTimeout".' : '';
  return `Option "url" has parameters that have no effect in this client: ${names}.${advice}`;
}
