import { describe, expect, it } from '@jest/globals';
import { listDeadLetters } from '../../../lib/dead-letters/index.js';
import { newClient } from '../../behaviour/nest/apps-and-clients.js';
import { ask, onRequest } from '../../behaviour/operations/recording-handlers.js';
import {
  connect,
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  proxyTo,
  record,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually, RawPeer, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { addressOf, manage } from './management.js';

const broker = useBroker();
const open = () => connect({ url: broker.url });

describe('a queue and a topic of one name', () => {
  const names = (name = unique()) => [`/queue/${name}`, `/topic/${name}`] as const;

  it.each(['queue', 'topic'])(
    'stay apart when the %s is subscribed to first, also after a cut',
    async (first) => {
      const [[queue, topic], proxy, producer] = [names(), await proxyTo(broker.url), await open()];
      const connection = await connect({ url: proxy.url });
      await producer.send(queue, 'waiting');
      const early = await connection.subscribe(first === 'queue' ? queue : topic, INDIVIDUAL);
      const late = await connection.subscribe(first === 'queue' ? topic : queue, INDIVIDUAL);
      const [ofQueue, ofTopic] = first === 'queue' ? [early, late] : [late, early];

      async function exchange(): Promise<void> {
        await eventually(() => expect([ofQueue.active, ofTopic.active]).toEqual([true, true]));
        for (const to of [`${topic}.more`, queue, topic]) await producer.send(to, to);
        expect(texts(await take(ofQueue, 2))).toEqual(['waiting', queue]);
        expect((await next(ofTopic)).text()).toBe(topic);
      }
      await exchange();
      proxy.cut();
      await nextEvent(connection, 'reconnect');
      await eventually(() => expect([ofQueue.active, ofTopic.active]).toEqual([true, true]));
      await producer.send(topic, 'after');
      expect((await next(ofTopic)).text()).toBe('after');
      expect(texts(await take(ofQueue, 2))).toEqual(['waiting', queue]);
    },
  );

  it.each(['auto', 'client-individual'] as const)(
    "leave the queue's messages alone in %s mode",
    async (ack) => {
      const [[queue, topic], producer] = [names(), await open()];
      await producer.send(queue, 'for the queue');
      const seen: string[] = [];
      await (await open()).subscribe(topic, { ack }, (message) => seen.push(message.text()));
      await eventually(async () => {
        await producer.send(topic, 'news');
        expect(seen).toContain('news');
      });
      expect(seen).not.toContain('for the queue');
      expect(await contents(producer, queue)).toEqual(['for the queue']);
    },
  );

  it('get what is sent with the routing type of the other', async () => {
    const [[queue], connection] = [names(), await open()];
    await connection.send(queue, 'passed on', { headers: { 'destination-type': 'MULTICAST' } });
    expect(await contents(connection, queue)).toEqual(['passed on']);
  });
});

describe('a wildcard as the first word', () => {
  it.each([undefined, 'billing'])('matches topics, with the group %s', async (group) => {
    const [connection, word] = [await open(), unique()];
    const subscription = await connection.subscribe(`/topic/*.${word}`, { group });
    for (const to of [`/queue/eu.${word}`, `/topic/eu.paris.${word}`, `/topic/eu.${word}`])
      await connection.send(to);
    expect((await next(subscription)).destination).toBe(`/topic/eu.${word}`);
  });

  it("matches neither the broker's notifications nor replies", async () => {
    const [connection, queue, topic] = [await open(), unique(), `/topic/${unique()}`];
    const seen: string[] = [];
    await connection.subscribe('/topic/#', ({ destination }) => seen.push(destination));
    const { client } = await startApp({ url: broker.url }, { controllers: [onRequest(queue, () => 1)] });
    await ask(client, queue, {});
    await connection.send(topic);
    await eventually(() => expect(seen).toContain(topic));
    expect(seen.filter((to) => /activemq|stomp-replies/.test(to) || to.includes(queue))).toEqual([]);
  });
});

it("the questions of stomp-dlq reach no other client's wildcard, and leave no address behind", async () => {
  const [bystander, queue, topic] = [await open(), newQueue(), `/topic/${unique()}`];
  const seen: string[] = [];
  await bystander.subscribe('/topic/#', ({ destination }) => seen.push(destination));
  await bystander.send(queue, 'a dead letter');

  const listed = [];
  for await (const letter of listDeadLetters(queue, { connection: { url: broker.url } })) listed.push(letter);

  expect(listed).toHaveLength(1);
  await bystander.send(topic);
  await eventually(() => expect(seen).toContain(topic));
  const isProbe = (name: string) => name.startsWith('/topic/stomp-replies');
  expect(seen.filter(isProbe)).toEqual([]);
  await eventually(async () =>
    expect((await manage(broker.url, 'broker', 'getAddressNames')).filter(isProbe)).toEqual([]),
  );
});

it('the wildcard ">" over queues is refused, because it would match nothing', async () => {
  expect((await failure((await open()).subscribe(`${newQueue()}.>`))).code).toBe('STOMP_UNSUPPORTED');
});

describe('a reply address', () => {
  it('is gone once its client has closed, and so are those of lost sessions', async () => {
    const [queue, proxy, addresses] = [unique(), await proxyTo(broker.url), new Set<string>()];
    const handler = onRequest(queue, (_, context) => addresses.add(context.getHeaders()['reply-to']!).size);
    await startApp({ url: broker.url }, { controllers: [handler] });
    const client = newClient({ url: proxy.url });
    const left = async () =>
      (await manage(broker.url, 'broker', 'getAddressNames')).filter((name: string) => addresses.has(name));

    await ask(client, queue, {});
    proxy.cut();
    await eventually(async () => expect(await ask(client, queue, {})).toBe(2));
    expect(await left()).toHaveLength(2);
    await client.close();
    await eventually(async () => expect(await left()).toEqual([]));
  });

  it.each([
    ['temp-queue://', 'ANYCAST'],
    ['queue://', 'ANYCAST'],
    ['temp-topic://', 'MULTICAST'],
    ['topic://', 'MULTICAST'],
  ])('in the form %s of JMS is answered', async (scheme, type) => {
    const [queue, name, peer] = [newQueue(), unique(), await RawPeer.connect(broker.url)];
    await startApp({ url: broker.url }, { controllers: [onRequest(queue, () => 42)] });
    await peer.request('SUBSCRIBE', { id: 'replies', destination: name, 'subscription-type': type });
    peer.send('SEND', { destination: queue, 'reply-to': scheme + name }, '{}');
    expect((await peer.next('MESSAGE')).text).toBe('42');
  });
});

describe('an operator', () => {
  it.each(['1.1', '1.2'] as const)(
    'can delete a queue, which is then made again, at STOMP %s',
    async (version) => {
      const connection = await connect({ url: broker.url, versions: [version] });
      const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
      const lost = nextEvent(connection, 'disconnect');
      await manage(
        broker.url,
        'broker',
        'destroyQueue',
        await addressOf(broker.url, subscription.destination),
        true,
      );
      expect((await lost).message).toContain('disconnected by server');
      await connection.send(subscription.destination, 'again');
      expect((await next(subscription)).text()).toBe('again');
    },
  );

  it.each(['.eu', '.#'])(
    "can turn on auto-delete-queues, which does not apply to a group's queue for %s",
    async (ending) => {
      const name = unique() + ending;
      await (await open()).subscribe(`/topic/${name}`, { group: 'billing' });
      const [queue] = JSON.parse(
        await manage(
          broker.url,
          'broker',
          'listQueues',
          JSON.stringify({ field: 'name', operation: 'EQUALS', value: `Consumer.billing.${name}` }),
          1,
          1,
        ),
      ).data;
      expect(queue).toMatchObject({
        autoCreated: 'false',
        durable: 'true',
        routingType: 'MULTICAST',
        consumerCount: '1',
      });
    },
  );

  it("can give a group's queue a filter, which a selector cannot", async () => {
    const [connection, name] = [await open(), unique()];
    const topic = `/topic/${name}`;
    await connection.send(topic);
    const queue = {
      name: `Consumer.eu.${name}`,
      address: await addressOf(broker.url, topic),
      'filter-string': "region = 'eu'",
    };
    await manage(broker.url, 'broker', 'createQueue', JSON.stringify(queue));
    const subscription = await connection.subscribe(topic, { group: 'eu' });
    for (const region of ['us', 'eu']) await connection.send(topic, region, { headers: { region } });
    expect((await next(subscription)).text()).toBe('eu');
  });
});

describe('a refusal', () => {
  it.each(['1.1', '1.2'] as const)(
    'of a SUBSCRIBE fails it alone, though it names no receipt, at STOMP %s',
    async (version) => {
      const [connection, queue] = [await connect({ url: broker.url, versions: [version] }), newQueue()];
      const frames: object[] = [];
      connection.on('brokerError', (_, { headers }) => frames.push(headers));
      const before = connection.send(queue, 'before');
      const refused = failure(connection.subscribe(newQueue(), { selector: '= =' }));
      await Promise.all([before, connection.send(queue, 'after')]);
      expect(await refused).toMatchObject({
        code: 'STOMP_REFUSED',
        message: expect.stringContaining('Invalid selector'),
      });
      expect(frames).toEqual([expect.not.objectContaining({ 'receipt-id': expect.anything() })]);
      expect(await contents(connection, queue)).toEqual(['before', 'after']);
    },
  );

  it("of a SEND names the likely cause, and none of the message's headers", async () => {
    const { message } = await failure(
      (await open()).send(broker.forbidden(), '', { headers: { token: 'secret' } }),
    );
    expect(message).toContain('may not send there');
    expect(message).not.toContain('secret');
  });
});

it('a header "ack" of the sender does not spoil the acknowledgement', async () => {
  const [connection, queue, peer] = [await open(), newQueue(), await RawPeer.connect(broker.url)];
  const complaints = record(connection, 'brokerError');
  await peer.request('SEND', { destination: queue, ack: 'yes' }, 'odd');
  (await next(await connection.subscribe(queue, INDIVIDUAL))).ack();
  await connection.close();
  expect(complaints).toEqual([]);
  expect(await contents(await open(), queue)).toEqual([]);
});

it("what version 0.1.0 left in a queue and in a group's queue is received", async () => {
  const [peer, name] = [await RawPeer.connect(broker.url), unique()];
  const [queue, topic] = [`/queue/${name}.q`, `/topic/${name}.eu`];
  for (const pattern of [`${name}.eu`, `${name}.#`]) {
    const destination = `/topic/${pattern}::Consumer.billing.${pattern}`;
    await peer.request('SUBSCRIBE', { id: pattern, destination, 'subscription-type': 'MULTICAST' });
    await peer.request('UNSUBSCRIBE', { id: pattern });
  }
  await peer.request(
    'SEND',
    { destination: queue, 'destination-type': 'ANYCAST', persistent: 'true' },
    'old',
  );
  await peer.request(
    'SEND',
    { destination: topic, 'destination-type': 'MULTICAST', persistent: 'true' },
    'old',
  );

  const connection = await open();
  const subscriptions = [
    connection.subscribe(queue),
    connection.subscribe(topic, { group: 'billing' }),
    connection.subscribe(`/topic/${name}.>`, { group: 'billing' }),
  ];
  for (const subscription of subscriptions) expect((await next(await subscription)).text()).toBe('old');
});
