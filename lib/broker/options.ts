import type { TlsOptions } from 'node:tls';
import * as check from '../common/option-checks.js';
import { tlsOptions } from '../common/tls-options.js';
import { DEFAULT_MAX_FRAME_SIZE, VERSIONS, type StompVersion } from '../protocol/frame.js';
import type { StompHeartbeat } from '../protocol/negotiation.js';

/** What a client presents in its CONNECT frame. */
export interface StompBrokerLogin {
  /** The `login` header. */
  readonly login: string | undefined;
  /** The `passcode` header. */
  readonly passcode: string | undefined;
  /** The `host` header. */
  readonly vhost: string | undefined;
}

/** Settings for `StompBroker.start`. */
export interface StompBrokerOptions {
  /** 0 takes any free port. Default 61613. */
  port?: number;
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string;
  /** Node's options for a TLS server, such as `key` and `cert`. With them, every listener speaks TLS only. */
  tls?: TlsOptions;
  /** Also listens for WebSocket clients, by default on port 61614, or on any free port if `port` is 0. */
  webSocket?: boolean | { port?: number };
  /** Admits a client by giving `true`. By default everyone is admitted. */
  authenticate?: (login: StompBrokerLogin) => boolean | Promise<boolean>;
  /** The shortest heart-beat intervals that the broker agrees to, in milliseconds; 0 is none. Default 100 each. */
  heartbeat?: { outgoing?: number; incoming?: number };
  /** The versions of STOMP to speak. Default: 1.0, 1.1 and 1.2. */
  versions?: readonly StompVersion[];
  /** The most bytes in one frame from a client. Default 64 MiB. */
  maxFrameSize?: number;
  /** The most bytes of messages to hold; a SEND past it is refused. Default 256 MiB. */
  maxMemory?: number;
}

/** The options, checked and with their defaults. */
export interface Settings extends Pick<StompBrokerOptions, 'tls' | 'authenticate'> {
  readonly port: number;
  readonly host: string;
  readonly webSocketPort: number | undefined;
  readonly heartbeat: StompHeartbeat;
  readonly versions: readonly StompVersion[];
  readonly maxFrameSize: number;
  readonly maxMemory: number;
}

/** Milliseconds that a new connection has for logging in. */
export const LOGIN_TIMEOUT_MS = 10_000;

const checkPort = check.integer(0, 65535);

const checkTls: check.Check<TlsOptions> = (value, name) => {
  const tls = tlsOptions<TlsOptions>()(value, name);
  // Node would start without a certificate, and then fail every handshake.
  if ((tls.key && tls.cert) || tls.pfx || tls.SNICallback || tls.pskCallback) return tls;
  throw check.invalidOption(name, 'needs "key" and "cert", or "pfx"');
};

const checkOptions = check.shape({
  port: checkPort,
  host: (value, name) => check.exactName(check.string(value, name).trim(), name),
  tls: checkTls,
  webSocket: check.booleanOr(check.shape({ port: checkPort })),
  authenticate: check.callable<StompBrokerOptions['authenticate']>(),
  heartbeat: check.shape({ outgoing: check.duration(), incoming: check.duration() }),
  versions: check.commaListOf(check.oneOf(VERSIONS)),
  maxFrameSize: check.integer(1),
  maxMemory: check.integer(1),
});

export function settingsOf(options: StompBrokerOptions): Settings {
  const { port = 61613, webSocket, heartbeat, ...rest } = checkOptions(options, '');
  const chosenPort = typeof webSocket === 'object' ? webSocket.port : undefined;
  return {
    host: '127.0.0.1',
    versions: VERSIONS,
    maxFrameSize: DEFAULT_MAX_FRAME_SIZE,
    maxMemory: 256 * 1024 * 1024,
    ...rest,
    port,
    webSocketPort: webSocket ? (chosenPort ?? (port === 0 ? 0 : 61614)) : undefined,
    heartbeat: { outgoing: 100, incoming: 100, ...heartbeat },
  };
}
