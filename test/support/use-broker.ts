import { afterAll, beforeAll } from '@jest/globals';
import type { StompBroker } from '../../lib/broker/index.js';
import { brokerUrl } from './real-brokers.js';
import { unique } from './unique.js';

export type BrokerName = 'embedded' | 'rabbitmq' | 'activemq';

/** Set for each project in jest.config.js. */
declare const STOMP_BROKER: BrokerName;

export interface BrokerUnderTest {
  /** Known at once. `url` and `embedded` are known inside tests and hooks. */
  readonly name: BrokerName;
  readonly url: string;
  readonly embedded: StompBroker;
  /** A fresh destination to which this broker refuses a SEND with an ERROR. */
  forbidden(): string;
}

const URL_VARIABLE = { rabbitmq: 'STOMP_RABBITMQ_URL', activemq: 'STOMP_ACTIVEMQ_URL' } as const;
const FORBIDDEN_PREFIX = { embedded: '/forbidden/', rabbitmq: '/exchange/', activemq: '/queue/forbidden.' };

/** Provides a broker to the tests of a file: by default, the one of the Jest project that is running. */
export function useBroker(name: BrokerName = STOMP_BROKER): BrokerUnderTest {
  let url: string | undefined;
  let embedded: StompBroker | undefined;

  beforeAll(async () => {
    if (name === 'embedded') {
      // Loaded here, so that the many tests that need no broker do not pay for it.
      const { StompBroker } = await import('../../lib/broker/index.js');
      embedded = await StompBroker.start({ port: 0 });
      url = embedded.url;
    } else {
      url = await brokerUrl(URL_VARIABLE[name]);
    }
  });
  afterAll(() => embedded?.close());

  return {
    name,
    get url() {
      if (!url) throw new Error(`The ${name} broker has not started. Read its URL inside a test or a hook.`);
      return url;
    },
    get embedded() {
      if (!embedded) throw new Error(`No embedded broker is running. The broker under test is "${name}".`);
      return embedded;
    },
    forbidden: () => FORBIDDEN_PREFIX[name] + unique('refused'),
  };
}
