/** A value that JSON can hold. */
export type StompJson = string | number | boolean | null | StompJson[] | { [key: string]: StompJson };

/** What an application needs from its brokers. It is plain JSON, and holds no login or passcode. */
export interface StompDescription {
  /** One entry for each `StompModule`, and for each server or client that was made without one. */
  connections: StompConnectionDescription[];
}

/** What one connection receives and sends. All destinations have `destinations` and `namespace` applied. */
export interface StompConnectionDescription {
  /** The option `name`. Absent for the connection without a name. */
  name?: string;
  /** The brokers that it tries, in order. */
  brokers: StompBrokerDescription[];
  /** The option `namespace`. */
  namespace?: string;
  /** The option `jmsNames`. */
  jmsNames?: boolean;
  /** The `client-id` of its CONNECT, under which a broker keeps durable subscriptions. */
  clientId?: string;
  /** Its subscriptions. Those that `subscribe()` adds while it runs are not included. */
  subscriptions: StompSubscriptionDescription[];
  /** What the option `sends` declares. */
  sends: StompSendsDescription;
}

/** The address of a broker. */
export interface StompBrokerDescription {
  /** The URL, without its login, passcode and parameters. */
  url: string;
  /** The virtual host. */
  vhost: string;
}

/** One subscription, and every destination that it implies. */
export interface StompSubscriptionDescription {
  /** What is subscribed to, such as `/queue/orders`. */
  destination: string;
  /** The group that shares the topic. */
  group?: string;
  /** The JMS selector. */
  selector?: string;
  /** The handlers that share the subscription. */
  handlers: StompHandlerDescription[];
  /** Its options, with the defaults filled in. */
  options: StompResolvedOptions;
  /** The name of the queue that the group shares, such as `Consumer.billing.orders`. */
  groupQueue?: string;
  /** The destination of its dead letters. Absent with `deadLetter: false`. */
  deadLetterQueue?: string;
  /** The destination in which `maxCrashes` records runs. */
  crashJournal?: string;
  /** True if a retry can be long enough to wait on the broker. The transport then sends to the queue that it reads. */
  retriesOnBroker: boolean;
  /** The names of the queues in which those retries wait on RabbitMQ. A final `*` stands for any delay. */
  delayQueues: string[];
  /** Where its replies go. Present if it has a request handler. */
  replyAddresses?: StompReplyAddresses;
}

/** The options of a subscription. A function shows as `"function"`, and no limit as `"Infinity"`. */
export interface StompResolvedOptions {
  /** The most unacknowledged messages. */
  prefetch: number;
  /** The most runs at once. */
  concurrency: number;
  /** How messages are settled. */
  ack: 'auto' | 'manual';
  /** The schedule of retries. */
  retry: {
    attempts: number | 'Infinity';
    delay: number | 'function';
    multiplier: number;
    maxDelay: number;
    inProcess: boolean;
  };
  /** The further headers of the SUBSCRIBE. */
  headers: Record<string, string>;
  /** The other options, such as `timeout` and `breaker`, where they are on. */
  [option: string]: StompJson;
}

/** What is known of a message from its contract, or from `@Payload({ schema })`. */
export interface StompMessageDescription {
  /** The contract's `description`. */
  description?: string;
  /** The schema of the event or the request. */
  payload?: StompSchemaDescription;
  /** The schema of a request's reply. */
  reply?: StompSchemaDescription;
}

/** A schema, as the wire sees it. */
export interface StompSchemaDescription {
  /** In JSON Schema, draft 7. It is empty if there is a `problem`. */
  jsonSchema: { [keyword: string]: StompJson };
  /** Why the schema could not become JSON Schema. */
  problem?: string;
}

/** One method that gets a subscription's messages. */
export interface StompHandlerDescription extends StompMessageDescription {
  /** The name of the controller. Absent for a handler that was given to `addHandler()` directly. */
  class?: string;
  /** The name of the method. */
  method?: string;
  /** Its pattern, as Nest spells it. */
  pattern: string;
  /** Whether it is an `@EventPattern` or a `@MessagePattern`. */
  kind: 'event' | 'request';
  /** True if it has the option `match`, and so gets only some of the messages. */
  hasMatch: boolean;
}

/** What a connection declares that it sends. */
export interface StompSendsDescription {
  /** The events that it emits. */
  events: StompSendDescription[];
  /** The requests that it makes. */
  requests: StompSendDescription[];
  /** The events that it emits with a delay. */
  delayed: StompSendDescription[];
}

/** One entry of the option `sends`. */
export interface StompSendDescription extends StompMessageDescription {
  /** Where the messages go. */
  destination: string;
  /** For a delayed event: the names of the queues in which it waits on RabbitMQ. A final `*` stands for any delay. */
  delayQueues?: string[];
  /** For a request: where its replies arrive. */
  replyAddresses?: StompReplyAddresses;
}

/** The reply address on each broker. `*` stands for the part that is new for each caller. */
export type StompReplyAddresses = Record<'rabbitmq' | 'activemq' | 'artemis', string>;
