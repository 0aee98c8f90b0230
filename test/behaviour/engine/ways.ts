import { describe, expect } from '@jest/globals';
import type {
  StompConnection,
  StompConnectionOptions,
  StompErrorCode,
  StompVersion,
} from '../../../lib/engine/index.js';
import { connect, proxyTo } from '../../integration/engine/connections-and-brokers.js';
import { useBroker, type BrokerUnderTest } from '../../support/index.js';

/** One way to reach the broker under test. */
export interface Way {
  readonly broker: BrokerUnderTest;
  readonly version: StompVersion;
  /** How a send that the broker refuses fails. */
  readonly refusal: { code: StompErrorCode; message: unknown };
  readonly connect: (options?: StompConnectionOptions) => Promise<StompConnection>;
  /** Connects through a proxy that can fail. */
  readonly connectByProxy: (
    options?: StompConnectionOptions,
  ) => Promise<{ connection: StompConnection; proxy: Awaited<ReturnType<typeof proxyTo>> }>;
}

type Address = StompConnectionOptions & { url: string };

const IN_ITS_WORDS = {
  code: 'STOMP_REFUSED',
  message: expect.stringMatching(/The broker refused .*: \S/),
} as const;
/** RabbitMQ's Web STOMP mostly closes the socket before the ERROR frame has gone out. */
const MAYBE_WORDLESS = {
  code: expect.stringMatching(/^STOMP_(?:CONNECTION_LOST|REFUSED)$/),
  message: expect.stringMatching(/Lost the connection|The broker refused .*: \S/),
} as const;

/** Defines `tests` once for each version of STOMP, and over TLS and WebSocket where the broker has them. */
export function describeEachWay(title: string, tests: (way: Way) => void): void {
  const broker = useBroker();

  function define(
    how: string,
    version: StompVersion,
    address: () => Address | Promise<Address>,
    refusal: Way['refusal'] = IN_ITS_WORDS,
  ): void {
    const open: Way['connect'] = async (options) =>
      connect({ ...(await address()), versions: [version], ...options });
    const connectByProxy: Way['connectByProxy'] = async (options) => {
      const proxy = await proxyTo((await address()).url);
      return { proxy, connection: await open({ ...options, url: proxy.url }) };
    };
    describe(`${title}, ${how}`, () => tests({ broker, version, refusal, connect: open, connectByProxy }));
  }

  for (const version of ['1.0', '1.1', '1.2'] as const) {
    define(`at STOMP ${version}`, version, () => ({ url: broker.url }));
  }
  const { listeners, explainsOverWebSocket } = broker.traits;
  if (listeners.includes('tls')) {
    define('over TLS', '1.2', async () => ({ url: await broker.urlOf('tls'), tls: { ca: broker.ca() } }));
  }
  if (listeners.includes('ws')) {
    const refusal = explainsOverWebSocket ? IN_ITS_WORDS : MAYBE_WORDLESS;
    define('over WebSocket', '1.2', async () => ({ url: await broker.urlOf('ws') }), refusal);
  }
}
