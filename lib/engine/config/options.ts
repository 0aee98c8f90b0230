import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import type { StompDialect } from '../../dialects/dialect.js';
import type { StompFrame, StompVersion } from '../../protocol/frame.js';

/** Headers as a caller gives them. Numbers and booleans are written as text; `undefined` is left out. */
export type StompHeaderValues = Readonly<Record<string, string | number | boolean | undefined>>;

/** A login and its passcode. */
export interface StompCredentials {
  /** The user's name. Default: the URL's, else none. */
  login?: string;
  /** The user's password. Default: the URL's, else none. */
  passcode?: string;
}

/** One broker of several, with settings of its own. They override the shared ones. */
export interface StompEndpoint extends StompCredentials {
  /** This broker's URL. */
  url: string;
  /** The `host` header of CONNECT. Default: as for the other brokers. */
  vhost?: string;
  /** Node's TLS options. Default: as for the other brokers. */
  tls?: ConnectionOptions | boolean;
}

/** How a lost connection is made again. */
export interface StompReconnectOptions {
  /** How many times each host is tried before giving up. Default: for ever. */
  attempts?: number;
  /** Milliseconds before the first try. Default 10. */
  delay?: number;
  /** The most milliseconds between tries. Default 30000. */
  maxDelay?: number;
  /** By how much each wait grows. Default 2. */
  multiplier?: number;
  /** Try the hosts in random order. Default `false`, but `true` for a `failover:` URL. */
  randomize?: boolean;
}

/** Heart-beat intervals to ask for. The broker may make them longer. */
export interface StompHeartbeatOptions {
  /** Milliseconds between our heart-beats; 0 is none. Default 10000. */
  outgoing?: number;
  /** Milliseconds between the broker's; 0 is none. Default 10000. */
  incoming?: number;
  /** How many incoming intervals of silence count as a lost connection. Default 2. */
  tolerance?: number;
}

/** How to reach a broker. Numbers and booleans may also be given as strings. */
export interface StompConnectionOptions extends StompCredentials {
  /** One URL, a list, or `failover:(a,b)`. Default `stomp://localhost:61613`. */
  url?: string | StompEndpoint | readonly (string | StompEndpoint)[];
  /** The `host` header of CONNECT. Overrides the URL's path. Default `/`. */
  vhost?: string;
  /** Further headers for CONNECT, such as `client-id`. Default: none. */
  connectHeaders?: StompHeaderValues;
  /**
   * For sharing a broker: every queue and topic becomes `<namespace>.<name>`. A `StompConnection` takes whole
   * names, and refuses those outside the namespace. Default: none.
   */
  namespace?: string;
  /** Node's TLS options. Turns TLS on whatever the URL's scheme. Certificates are verified by default. */
  tls?: ConnectionOptions | boolean;
  /** Called before every attempt to connect. Overrides every other login. Default: none. */
  credentials?: () => StompCredentials | Promise<StompCredentials>;
  /** Default: recognised from the broker's CONNECTED frame. */
  dialect?: StompDialect;
  /**
   * On Artemis, `/queue/orders` is the address `orders` and `/topic/news` is `news`, as JMS clients name them, also on
   * an acceptor without prefixes. Other brokers ignore it. Default `false`.
   */
  jmsNames?: boolean;
  /** Default: 10000 ms both ways. `false` is none. */
  heartbeat?: StompHeartbeatOptions | boolean;
  /** Milliseconds for one attempt, up to CONNECTED. Default 10000. */
  connectTimeout?: number;
  /** Milliseconds for which the first connect keeps trying. May be `Infinity`. Default 30000. */
  startTimeout?: number;
  /** Default: for ever, waiting from 10 ms up to 30 s. `false` also makes the first connect try only once. */
  reconnect?: StompReconnectOptions | boolean;
  /** Milliseconds that a send waits for a connection and its receipt. Default 30000. */
  sendTimeout?: number;
  /** The most bytes in a frame, and in a body after decompression. Default 64 MiB. */
  maxFrameSize?: number;
  /** The most bytes that sends may hold while offline; each counts its body and 1 KiB. Default 64 MiB. */
  maxPendingBytes?: number;
  /** Milliseconds that `close()` waits for work in progress. Default 10000. */
  gracePeriod?: number;
  /** The versions to offer. Default: all three. */
  versions?: readonly StompVersion[];
  /** The frame that opens the session. Default `CONNECT`. */
  connectCommand?: 'CONNECT' | 'STOMP';
  /** `false` asks for no receipts, for a broker that sends none. Nothing is then confirmed. Default `true`. */
  receipts?: boolean;
  /** Whether a SEND has `content-length`. Default: always, except for text on ActiveMQ and Artemis. */
  contentLength?: boolean;
  /** Supplies the stream for each attempt to connect, in place of a socket. `url` has no login in it. Default: none. */
  createStream?: (url: string) => Duplex | Promise<Duplex>;
  /** Sees every frame, with its passcode hidden. Default: none. */
  trace?: (direction: 'in' | 'out', frame: StompFrame) => void;
}

/** Further headers for a frame. */
export interface StompFrameOptions {
  /** Headers to add to the frame. Default: none. */
  headers?: StompHeaderValues;
}

/** Lets the caller stop waiting. What has been written may still take effect. */
export interface StompWaitOptions {
  /** Ends the wait when it is aborted. Default: none. */
  signal?: AbortSignal;
}
