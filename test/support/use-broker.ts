import { afterAll, beforeAll } from '@jest/globals';
import type { StompBroker } from '../../lib/broker/index.js';
import { capabilitiesOf, type BrokerFamily, type Capabilities } from './capabilities.js';
import { caOf, listenerUrl, type Listener } from './real-brokers.js';
import { unique } from './unique.js';

const FAMILIES = {
  embedded: 'embedded',
  rabbitmq: 'rabbitmq',
  rabbitmq4: 'rabbitmq',
  activemq: 'activemq',
  activemq6: 'activemq',
  artemis: 'artemis',
  'artemis-prefixed': 'artemis',
  artemis240: 'artemis',
  'rabbitmq4-locked': 'rabbitmq',
  'activemq6-locked': 'activemq',
  'artemis-locked': 'artemis',
} as const;

export type BrokerName = keyof typeof FAMILIES;
export type { BrokerFamily };

/** Set for each project in jest.config.js. */
declare const STOMP_BROKER: BrokerName;
/** True where test/behaviour runs on a locked-down broker. */
declare const STOMP_DECLARED: boolean;

export interface BrokerUnderTest extends Capabilities {
  /** Known at once. `url` and `embedded` are known inside tests and hooks. */
  readonly name: BrokerName;
  readonly family: BrokerFamily;
  readonly url: string;
  readonly embedded: StompBroker;
  /** A fresh destination to which this broker refuses a SEND with an ERROR. */
  forbidden(): string;
  /** The URL of another of this broker's listeners, by default its stock one. Rejects if it has no such listener. */
  urlOf(listener?: Listener): Promise<string>;
  /** The CA of its TLS listener, as PEM text. */
  ca(): string;
}

const FORBIDDEN_PREFIX = {
  embedded: '/forbidden/',
  rabbitmq: '/exchange/',
  activemq: '/queue/forbidden.',
  artemis: '/queue/forbidden.',
};

/** Provides a broker to the tests of a file: by default, the one of the Jest project that is running. */
export function useBroker(name: BrokerName = STOMP_BROKER): BrokerUnderTest {
  const family = FAMILIES[name];
  // Both of Artemis's acceptors belong to one broker.
  const launched = name.replace(/-prefixed$/, '');
  // The locked-down Artemis is reached through its prefixed acceptor.
  const openForm = name === 'artemis-locked' ? 'artemis-prefixed' : name.replace(/-locked$/, '');
  let url: string | undefined;
  let embedded: StompBroker | undefined;
  let proxy: { url: string; close(): void } | undefined;

  beforeAll(async () => {
    if (name === 'embedded') {
      // Loaded here, so that the many tests that need no broker do not pay for it.
      const { StompBroker } = await import('../../lib/broker/index.js');
      embedded = await StompBroker.start({ port: 0 });
      url = embedded.url;
    } else {
      url = await listenerUrl(name);
      if (!STOMP_DECLARED) return;
      const { startDeclaringProxy } = await import('./declaring-proxy.js');
      proxy = await startDeclaringProxy({ family, url, urlOf: (listener) => listenerUrl(name, listener) });
      url = proxy.url;
    }
  });
  afterAll(() => (embedded ?? proxy)?.close());

  return {
    name,
    family,
    ...capabilitiesOf(family, openForm),
    get url() {
      if (!url) throw new Error(`The ${name} broker has not started. Read its URL inside a test or a hook.`);
      return url;
    },
    get embedded() {
      if (!embedded) throw new Error(`No embedded broker is running. The broker under test is "${name}".`);
      return embedded;
    },
    forbidden: () => FORBIDDEN_PREFIX[family] + unique('refused'),
    urlOf: (listener) => listenerUrl(launched, listener),
    ca: () => caOf(launched),
  };
}
