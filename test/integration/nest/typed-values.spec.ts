// Options as they come from the environment, and the warnings about a set-up that can lose messages.
import { createConnection } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { StompBroker } from '../../../lib/broker/index.js';
import { ClientStomp, type StompOptions } from '../../../lib/index.js';
import { newClient } from '../../behaviour/nest/apps-and-clients.js';
import { emit, fail, onEvent } from '../../behaviour/operations/recording-handlers.js';
import { afterTest, eventually, ScriptedPeer, useBroker, unique } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

const broker = useBroker('embedded');
const warningsIn = (log: string[]) => log.filter((line) => line.startsWith('warn'));

describe('deadLetter', () => {
  it.each([
    ['false', /^warn: Dropped/],
    ['False ', /^warn: Dropped/],
    ['true', /^warn: Dead-lettered .*\.dlq/],
  ])('reads %j as a boolean', async (deadLetter, line) => {
    const queue = unique();
    const controllers = [onEvent(queue, {}, fail)];
    const { client, log } = await startApp({ url: broker.url, retry: false, deadLetter }, { controllers });
    await emit(client, queue, 'doomed');
    await eventually(() => expect(warningsIn(log)).toEqual([expect.stringMatching(line)]));
  });

  it('is turned on again for one handler by "true"', async () => {
    const queue = unique();
    const options = { url: broker.url, deadLetter: 'false', handlers: { [queue]: { deadLetter: 'true' } } };
    const { client, log } = await startApp(options, {
      controllers: [onEvent(queue, { retry: false }, fail)],
    });
    await emit(client, queue, 'doomed');
    await eventually(() =>
      expect(warningsIn(log)).toEqual([expect.stringContaining(`to /queue/${queue}.dlq`)]),
    );
  });
});

it.each<[StompOptions, RegExp]>([
  [{ deadLetter: 'off' }, /"deadLetter" is "off", which is ambiguous/],
  [{ deadLetter: '"failed"' }, /"deadLetter" is in quotes/],
  [{ orderBy: 'false' }, /"orderBy" must be a name/],
  [{ destinations: { orders: 'orders\r' } }, /"destinations.orders" must be a name without space/],
  [{ destinations: { orders: 'undefined' } }, /"destinations.orders" .* not set/],
  [{ handlers: { orders: { group: 'undefined' } } }, /"handlers.orders.group" .* not set/],
  [{ handlers: { orders: { selector: '"size > 1"' } } }, /"handlers.orders.selector" is in quotes/],
])('%j is refused by name', (options, message) => {
  expect(() => new ClientStomp(options)).toThrow(message);
});

it('the embedded broker reads its options in the same way', async () => {
  const typed = { port: ' 0', host: '127.0.0.1\r', webSocket: 'False', versions: '1.1,1.2' };
  const started = await StompBroker.start(typed as never);
  afterTest(() => started.close());
  expect((await newClient({ url: started.url }).connect()).info?.version).toBe('1.2');
  await expect(async () => StompBroker.start({ port: 0, maxMemory: '256.000' as never })).rejects.toThrow(
    'ambiguous',
  );
});

describe('an application with a server and a client is warned once', () => {
  async function warningsOf(options: StompOptions, groups: string[] = []) {
    const topic = `/topic/VirtualTopic.${unique()}`;
    const controllers = [onEvent('orders'), ...groups.map((group) => onEvent(topic, { group }))];
    const { client, log } = await startApp(options, { controllers });
    await emit(client, 'orders', 'placed');
    return warningsIn(log);
  }

  /** The URL only names the host. Every socket goes to a fake broker on loopback. */
  async function brokerNamed(host: string, server: string): Promise<StompOptions> {
    const peer = await ScriptedPeer.start({ connected: { server } });
    return {
      url: `stomp://${host}`,
      createStream: () => createConnection(peer.port, new URL(peer.url).hostname),
    };
  }

  it('of a destination that is undefined', async () => {
    expect(await warningsOf({ url: broker.url, destinations: { orders: undefined } })).toEqual([
      expect.stringContaining('"destinations.orders" is undefined'),
    ]);
  });

  it('of parameters that only the Java client has', async () => {
    expect(await warningsOf({ url: `failover:(${broker.url})?timeout=3000&priorityBackup=true` })).toEqual([
      expect.stringContaining('"timeout", "priorityBackup"'),
    ]);
  });

  it("of Amazon MQ's purge of idle queues, if it has groups there", async () => {
    const amazon = await brokerNamed('b-1234-1.mq.eu-west-1.amazonaws.com', 'ActiveMQ/5.18.6');
    const other = await brokerNamed('mq.example.test', 'ActiveMQ/5.18.6');
    expect(await warningsOf(amazon, ['billing', 'shipping'])).toEqual([
      expect.stringContaining('gcInactiveDestinations="false"'),
    ]);
    expect([await warningsOf(amazon), await warningsOf(other, ['billing'])]).toEqual([[], []]);
  });

  it('of an unknown broker, unless it names the dialect', async () => {
    const options = await brokerNamed('mq.example.test', 'vertx-stomp/4.5.0');
    expect(await warningsOf(options)).toEqual([expect.stringContaining('"vertx-stomp/4.5.0" is unknown')]);
    expect(await warningsOf({ ...options, dialect: 'generic' })).toEqual([]);
  });
});

describe('of calls to close() and connect() that overlap, the last one decides', () => {
  it('close(); connect(); close()', async () => {
    const client = newClient({ url: broker.url });
    await client.connect();
    void client.close();
    const connecting = client.connect().catch((error: unknown) => error);
    await client.close();
    expect(await connecting).toMatchObject({ code: 'STOMP_CLOSED' });
    expect(() => client.unwrap()).toThrow('no connection');
    await expect(emit(client, unique(), 'late')).rejects.toMatchObject({ code: 'STOMP_CLOSED' });
  });

  it('close(); connect(); close(); connect()', async () => {
    const client = newClient({ url: broker.url });
    await client.connect();
    const earlier = Promise.allSettled([client.close(), client.connect(), client.close()]);
    const connection = await client.connect();
    await earlier;
    expect(connection.connected).toBe(true);
  });
});
