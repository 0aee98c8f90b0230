import type { ConnectionOptions } from 'node:tls';
import * as check from '../../common/option-checks.js';
import type { StompError } from '../../protocol/error.js';
import type { StompHeartbeat } from '../../protocol/negotiation.js';
import { isJavaTransportParameter, parseFailoverQuery, warningOfIgnored } from './java-parameters.js';
import type { StompCredentials, StompEndpoint, StompReconnectOptions } from './options.js';

/** One broker to try. */
export interface Endpoint extends StompCredentials {
  /** Its URL without any secret, for messages. */
  readonly label: string;
  readonly host: string;
  readonly port: number;
  /** Set for WebSocket. */
  readonly webSocketUrl: string | undefined;
  /** Set for TLS. */
  readonly tls: ConnectionOptions | undefined;
  readonly vhost: string;
  readonly heartbeat: StompHeartbeat;
}

type Overrides = Omit<StompEndpoint, 'url'>;

const PLAIN_SCHEMES = ['stomp', 'tcp', 'stomp+nio', 'ws'];
const TLS_SCHEMES = ['stomp+ssl', 'stomps', 'ssl', 'stomp+nio+ssl', 'wss'];
const FAILOVER = /^failover:(?:\/\/)?(?:\((.*)\)(?:\?(.*))?|([^(].*))$/is;
const BETWEEN_URLS = /,(?=\s*["']?[a-z+]+:\/\/)/i;

/** Reads the `url` option. `failover` holds the reconnect settings that a `failover:` URL gave. */
export function parseEndpoints(
  entries: readonly StompEndpoint[],
  shared: Overrides,
  heartbeat: Partial<StompHeartbeat>,
): { endpoints: Endpoint[]; failover: StompReconnectOptions; warnings: string[] } {
  const ignored = new Set<string>();
  let failover: StompReconnectOptions = {};
  const endpoints = entries.flatMap(({ url, ...own }) => {
    check.refuseQuotes(url, 'url');
    const [isFailover, inParentheses, query = '', bare] = FAILOVER.exec(url.trim()) ?? [];
    if (isFailover) failover = parseFailoverQuery(query, ignored);
    const urls = (inParentheses ?? bare ?? url).split(BETWEEN_URLS);
    return urls.map((text) => parseEndpoint(text.trim(), { ...shared, ...own }, heartbeat, ignored));
  });
  return { endpoints, failover, warnings: ignored.size > 0 ? [warningOfIgnored(ignored)] : [] };
}

function parseEndpoint(
  text: string,
  overrides: Overrides,
  heartbeat: Partial<StompHeartbeat>,
  ignored: Set<string>,
): Endpoint {
  const url = parseUrl(text);
  const scheme = url.protocol.slice(0, -1);
  const isWebSocket = scheme.startsWith('ws');
  const isSecure = TLS_SCHEMES.includes(scheme) || Boolean(overrides.tls);
  const port = Number(url.port || (isWebSocket ? (isSecure ? 443 : 80) : isSecure ? 61614 : 61613));

  const seconds = takeParameter(url, 'heartbeat');
  const interval = seconds === undefined ? 10_000 : 1000 * check.number(0, 2e6)(seconds, 'url?heartbeat');
  const vhost = takeParameter(url, 'vhost') ?? (isWebSocket ? '' : decode(url.pathname.slice(1)));
  // The rest of a WebSocket URL is the HTTP server's business.
  for (const name of isWebSocket ? [] : url.searchParams.keys()) {
    if (!isJavaTransportParameter(name))
      throw badUrl(`has the unknown parameter "${name}": use heartbeat or vhost`);
    ignored.add(name);
  }

  const address = `${url.hostname}:${port}${isWebSocket ? url.pathname : ''}`;
  return {
    label: `${scheme}://${address}`,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port,
    webSocketUrl: isWebSocket ? `${isSecure ? 'wss' : 'ws'}://${address}${url.search}` : undefined,
    tls: isSecure ? (typeof overrides.tls === 'object' ? overrides.tls : {}) : undefined,
    login: overrides.login ?? (decode(url.username) || undefined),
    passcode: overrides.passcode ?? (decode(url.password) || undefined),
    vhost: overrides.vhost ?? (vhost || '/'),
    heartbeat: {
      outgoing: heartbeat.outgoing ?? Math.round(interval),
      incoming: heartbeat.incoming ?? Math.round(interval),
    },
  };
}

/** No error shows the text, which may hold a passcode. */
function parseUrl(text: string): URL {
  if (/^["'`“]/.test(text)) throw badUrl('starts with quotes, which are part of its value: remove them');
  const scheme = /^([a-z][a-z+]*):\/\//i.exec(text)?.[1]?.toLowerCase();
  const schemes = [...PLAIN_SCHEMES, ...TLS_SCHEMES];
  if (scheme === undefined) throw badUrl('must look like stomp://login:passcode@host:61613');
  if (!schemes.includes(scheme)) {
    throw badUrl(`has the scheme "${scheme}", which is none of ${schemes.join(', ')}`);
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // An @ after the host means that part of a passcode was taken for the host.
  if (!url?.hostname || `${url.pathname}${url.search}${url.hash}`.includes('@')) {
    throw badUrl('is not a valid URL: check the host and port, and percent-encode the login and passcode');
  }
  if (url.hostname === 'undefined' || /[${},;"']/.test(url.hostname)) {
    throw badUrl(
      'has a host that is not a name: set each variable in it, and give each broker a URL of its own',
    );
  }
  return url;
}

function takeParameter(url: URL, name: string): string | undefined {
  const value = url.searchParams.get(name);
  if (value !== null) url.searchParams.delete(name);
  return value ?? undefined;
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw badUrl('has a "%" that starts no escape: write it as %25');
  }
}

function badUrl(problem: string): StompError {
  return check.invalidOption('url', problem);
}
