import type { Deserializer, Serializer } from '@nestjs/microservices';
import type { StompConnectionOptions, StompHeaderValues } from '../engine/internal.js';
import type { StompAckPolicy, StompContext } from './context/stomp.context.js';

/** How often a failed event is tried, and how far apart. */
export interface StompRetryOptions {
  /** How many runs in all, counting the first. Default 3. */
  attempts?: number;
  /**
   * Milliseconds before the second run. Default 200. A function gives every wait, from the number of the run
   * that has failed and its error.
   */
  delay?: number | ((attempt: number, error: unknown) => number);
  /** By how much each wait grows. Default 2. */
  multiplier?: number;
  /** The most milliseconds between two runs. Default: one hour, or `delay` if that is longer; none for a function. */
  maxDelay?: number;
  /**
   * `true` keeps every retry in this process, so that no copy of a failed event is put into its queue. Set it for a
   * last-value queue, or for an address with a divert. Default `false`.
   */
  inProcess?: boolean;
}

/** When a breaker opens, and how it finds out that the outage is over. */
export interface StompBreakerOptions {
  /** How many different events must fail, with no success after them, to open it. Default 5. */
  failures?: number;
  /** Milliseconds before the first probe. Each further wait is twice as long. Default 250. */
  delay?: number;
  /** The most milliseconds between two probes. Default 5000. */
  maxDelay?: number;
  /**
   * For events that keep others waiting and cannot be moved behind them, such as ordered ones: after this many
   * milliseconds open, one that fails is dead-lettered, in case it is bad. Default 300000. `Infinity` waits for ever.
   */
  giveUpAfter?: number;
  /** Milliseconds for which it holds an event unacknowledged. Keep it below RabbitMQ's `consumer_timeout`. Default 600000. */
  maxHold?: number;
}

/** How many runs of a handler may start in a span of time, in one instance. Retries count as runs. */
export interface StompRateLimitOptions {
  /** The most runs that start in any span of `per`. */
  max: number;
  /** The length of that span, in milliseconds. */
  per: number;
}

/** When a batch handler is called. */
export interface StompBatchOptions {
  /** The most messages in one call, up to 10000. A batch runs as soon as it has this many. Default 100. */
  size?: number;
  /** Milliseconds after its first message at which a batch runs, however few it has. Default 200. */
  wait?: number;
}

/** A function that gets a message before its handler does. Its context can only be read. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- so that the caller can name the payload's type
type MessageReader<Result> = (payload: any, context: StompContext) => Result;

/** What can be set for all handlers of a server, and again for each. */
export interface StompConsumerOptions {
  /** The most unacknowledged messages that the broker sends. Default 100, or `concurrency` if that is more. */
  prefetch?: number;
  /** The most messages handled at once. 1 keeps their order. Default: `prefetch`. */
  concurrency?: number;
  /** Default: 3 attempts, 200 ms apart, doubling. `false` is one attempt. */
  retry?: StompRetryOptions | boolean;
  /** The pattern or destination for events that are given up. Default `/queue/<name>.dlq`. `false` logs and drops them. */
  deadLetter?: string | false;
  /** `auto`, the default, settles by the handler's outcome. `manual` waits for `context.ack()` or `nack()`. */
  ack?: 'auto' | 'manual';
  /** Milliseconds after which a run is a failure, and its signal is aborted. Default `Infinity`. */
  timeout?: number;
  /** Stops taking events during an outage, and goes on when a probe succeeds. Default `false`. */
  breaker?: StompBreakerOptions | boolean;
  /** A message that was running at this many deaths of its process is dead-lettered. Default `Infinity`. */
  maxCrashes?: number;
  /** A header's name, or a function that gives a key. Messages of one key run one at a time, in order. Default: none. */
  orderBy?: string | MessageReader<unknown>;
}

/** The extras of `@EventPattern` and `@MessagePattern`. */
export interface StompHandlerOptions extends StompConsumerOptions {
  /** The name of the connection to consume from. Default: the one without a name. */
  connection?: string;
  /** For a queue that carries several types: the handler runs only if this returns true. Default: always. */
  match?: MessageReader<boolean>;
  /**
   * Limits how fast runs start in this instance. With a function, each run starts when the function has resolved,
   * which is how instances share a limiter. Default: none.
   */
  rateLimit?: StompRateLimitOptions | ((context: StompContext) => unknown) | false;
  /** Calls an event's handler with many messages at once. Each parameter then gets an array. Default: none. */
  batch?: StompBatchOptions;
  /** On a topic: the group gets one durable copy of each message, and its instances share the work. Default: none. */
  group?: string;
  /** A JMS selector over the headers. RabbitMQ has none. Default: none. */
  selector?: string;
  /** Further headers for SUBSCRIBE, such as `x-queue-type`. Default: none. */
  headers?: StompHeaderValues;
}

/** What an application sends. Each entry is a pattern or a contract. */
export interface StompSendsOptions {
  /** The events that it emits. Default: none. */
  events?: readonly unknown[];
  /** The requests that it makes. Default: none. */
  requests?: readonly unknown[];
  /** The events that it emits with a delay. Default: none. */
  delayed?: readonly unknown[];
}

/** The options of `StompModule`, `ServerStomp` and `ClientStomp`. Each takes what concerns it. */
export interface StompOptions extends StompConnectionOptions, StompConsumerOptions {
  /** Tells this connection from others in one application. Default: none. */
  name?: string;
  /** For a string pattern, the pattern or destination to use in its place. Default: none. */
  destinations?: Readonly<Record<string, string | undefined>>;
  /** For a string pattern, options that override its handler's extras. Default: none. */
  handlers?: Readonly<Record<string, Omit<StompHandlerOptions, 'connection' | 'match'> | undefined>>;
  /** Tells `describeStomp` and `checkStomp` what this connection sends. It restricts nothing. Default: none. */
  sends?: StompSendsOptions;
  /** Chooses between retry, dead letter and ack by a handler's exception. Default: see `StompAckPolicy`. */
  ackPolicy?: StompAckPolicy;
  /** Milliseconds that `send()` waits for the first reply, and between replies. Default 30000. */
  requestTimeout?: number;
  /**
   * Gets `{ pattern, data }`, or for a reply `{ id, response }`, and gives the payload or a `StompRecord`.
   * Default: the data is the payload.
   */
  serializer?: Serializer;
  /**
   * Gets the body as a Buffer and `{ channel, headers }`, and gives `{ data }`, or for a reply `{ response }`.
   * Default: the body is decoded by its `content-type`.
   */
  deserializer?: Deserializer;
  /**
   * These headers of a message are copied to every event and request that is sent while the message is handled, by
   * its context or by any client. Default: none.
   */
  propagate?: readonly string[];
  /** Gives headers for every event and request. They win over `propagate`, and a record's own win over them. Default: none. */
  sendHeaders?: () => Readonly<Record<string, string | number | boolean | null | undefined>> | undefined;
  /** How a JSON integer beyond 2^53 arrives: rounded, with a warning (`number`, the default), or as a BigInt. */
  bigIntegers?: 'number' | 'bigint';
  /** `false` records no spans or metrics even where OpenTelemetry is set up. Default `true`. */
  telemetry?: boolean;
}
