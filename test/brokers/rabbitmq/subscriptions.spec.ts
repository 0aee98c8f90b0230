import { describe, expect, it, jest } from '@jest/globals';
import { emit, fail, onEvent } from '../../behaviour/operations/recording-handlers.js';
import {
  connect,
  failure,
  INDIVIDUAL,
  next,
  nextEvent,
  numbers,
  proxyTo,
  record,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import {
  afterTest,
  eventually,
  rabbitmqctl,
  READER,
  unique,
  useBroker,
  withLogin,
} from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { Operator } from './operator.js';

const broker = useBroker();
const open = (url = broker.url) => connect({ url });
const BILLING = { ...INDIVIDUAL, group: 'billing' };
const TOO_LARGE = 'x'.repeat(5000);

/** The URL of a fresh account, whose patterns of names are for configuring, writing and reading. */
async function accountWith(...rights: [string, string, string]): Promise<string> {
  const login = unique('account');
  await rabbitmqctl(broker.name, 'add_user', login, 'secret');
  afterTest(() => rabbitmqctl(broker.name, 'delete_user', login));
  await rabbitmqctl(broker.name, 'set_permissions', login, ...rights);
  return withLogin(broker.url, { login, passcode: 'secret' });
}

/** A topic whose group has three messages waiting. */
async function withBacklog(name = unique()) {
  const [connection, topic] = [await open(), `/topic/${name}`];
  await (await connection.subscribe(topic, BILLING)).unsubscribe();
  for (const text of numbers(3)) await connection.send(topic, text);
  return { connection, topic };
}

describe("a group's queue, which the plugin would delete with a refused SUBSCRIBE,", () => {
  it('survives an instance that may not read the exchange', async () => {
    const { connection, topic } = await withBacklog();
    const refused = await open(await accountWith('.*', '.*', '^(?!amq\\.topic$)'));
    expect((await failure(refused.subscribe(topic, BILLING))).message).toMatch(/ACCESS_REFUSED.*amq\.topic/);
    expect(texts(await take(await connection.subscribe(topic, BILLING), 3))).toEqual(numbers(3));
  });

  it.each(['.*', '^(Consumer\\.|amq\\.topic$)'])(
    'survives a topic permission that refuses its key on an exchange, with the right to write %s',
    async (write) => {
      const [connection, exchange] = [await open(), `/exchange/amq.topic/${unique()}`];
      await (await connection.subscribe(exchange, BILLING)).unsubscribe();
      await connection.send(exchange, 'waiting');
      const url = await accountWith('.*', write, '.*');
      await rabbitmqctl(
        broker.name,
        'set_topic_permissions',
        new URL(url).username,
        'amq.topic',
        '.*',
        '^other$',
      );
      expect((await next(await (await open(url)).subscribe(exchange, BILLING))).text()).toBe('waiting');
    },
  );

  it('is read as it is by an account that may not bind it', async () => {
    const { topic } = await withBacklog();
    const reader = await open(withLogin(broker.url, READER));
    const messages = await take(await reader.subscribe(topic, BILLING), 3);
    expect(messages.map((message) => [message.destination, message.text()])).toEqual(
      numbers(3).map((text) => [topic, text]),
    );
  });

  it('survives a message that is too large for such an account to read', async () => {
    const [producer, topic] = [await open(), `/topic/${unique()}`];
    await (await producer.subscribe(topic, BILLING)).unsubscribe();
    for (const text of [TOO_LARGE, 'small']) await producer.send(topic, text);
    const reader = await connect({ url: withLogin(broker.url, READER), maxFrameSize: 4096 });
    reader.on('error', () => undefined);
    expect((await next(await reader.subscribe(topic, { ...BILLING, prefetch: 1 }))).text()).toBe('small');
    await reader.close();
    expect(texts(await take(await producer.subscribe(topic, BILLING), 2))).toContain(TOO_LARGE);
  });

  it('is made by an account whose rights are for that one name', async () => {
    const name = unique();
    const pattern = `^(amq\\.topic|Consumer\\.billing\\.${name})$`;
    const subscription = await (
      await open(await accountWith(pattern, pattern, pattern))
    ).subscribe(`/topic/${name}`, BILLING);
    await (await open()).send(subscription.destination, 'placed');
    expect((await next(subscription)).text()).toBe('placed');
  });
});

describe('starting a group', () => {
  const fanout = async () => `/exchange/${await (await Operator.connect(broker)).declareFanout()}/key`;

  it.each([
    { on: 'a topic', destinationOf: () => Promise.resolve(`/topic/${unique()}`) },
    { on: 'a fanout exchange', destinationOf: fanout },
  ])('on $on is not noticed by publishers or by another group', async ({ destinationOf }) => {
    const [destination, publisher, seen] = [await destinationOf(), await open(), [] as string[]];
    const losses = record(publisher, 'disconnect');
    await (
      await open()
    ).subscribe(destination, { group: 'shipping' }, (message) => seen.push(message.text()));
    let [sent, isPublishing] = [0, true];
    const loops = numbers(10).map(async () => {
      while (isPublishing) await publisher.send(destination, `${sent++}`);
    });
    for (let start = 0; start < 20; start++) {
      const instance = await open();
      await instance.subscribe(destination, { ...BILLING, prefetch: 1 });
      await instance.close();
    }
    isPublishing = false;
    await Promise.all(loops);

    expect(losses).toEqual([]);
    await eventually(() => expect(seen).toEqual(numbers(sent)));
  });

  it('binds a queue that exists, and has lost its binding', async () => {
    const [operator, connection, name] = [await Operator.connect(broker), await open(), unique()];
    await operator.declareFanout(name);
    for (const queue of [name, `${name}@key`]) await operator.declare({}, `Consumer.billing.${queue}`);
    for (const destination of [`/topic/${name}`, `/exchange/${name}/key`]) {
      const subscription = await connection.subscribe(destination, BILLING);
      await connection.send(destination, 'placed');
      expect((await next(subscription)).text()).toBe('placed');
    }
  });

  it('on an exchange that has been deleted fails, and leaves its messages in its queue', async () => {
    const [operator, connection] = [await Operator.connect(broker), await open()];
    const exchange = await operator.declareFanout();
    const queue = await operator.declare({}, `Consumer.billing.${exchange}@key`);
    await connection.send(`/amq/queue/${queue}`, 'waiting');
    await operator.deleteExchange(exchange);
    const refusal = await failure(connection.subscribe(`/exchange/${exchange}/key`, BILLING));
    expect(refusal.message).toContain('no exchange');
    expect(await operator.take(queue)).toEqual(['waiting']);
  });

  it.each([{}, { 'x-queue-type': 'quorum' }])(
    'reads a quorum queue with an argument that no header can repeat, given the headers %j',
    async (headers) => {
      const [operator, connection, name] = [await Operator.connect(broker), await open(), unique()];
      const args = { 'x-queue-type': 'quorum', 'x-overflow': 'reject-publish' };
      await operator.bind(await operator.declare(args, `Consumer.billing.${name}`), 'amq.topic', name);
      const losses = record(connection, 'disconnect');
      const subscription = await connection.subscribe(`/topic/${name}`, { ...BILLING, headers });
      await connection.send(`/topic/${name}`, 'placed');
      expect([(await next(subscription)).text(), losses]).toEqual(['placed', []]);
    },
  );

  it('is refused, with advice, if a header contradicts its queue', async () => {
    const [operator, name] = [await Operator.connect(broker), unique()];
    await operator.declare({}, `Consumer.billing.${name}`);
    const options = { ...BILLING, headers: { 'x-queue-type': 'quorum' } };
    expect((await failure((await open()).subscribe(`/topic/${name}`, options))).message).toContain(
      'another "x-queue-type": change or remove that header',
    );
  });
});

it('over WebSocket, where a refusal may have no reason, a group on an exchange starts, restarts and dead-letters', async () => {
  const [operator, url] = [await Operator.connect(broker), await broker.urlOf('ws')];
  const [exchange, deadLetters] = [`/exchange/amq.direct/${unique()}`, await operator.declare({})];
  const first = await open(url);
  await first.subscribe(exchange, BILLING);
  await first.close();

  const second = await open(url);
  await second.send(exchange, 'doomed');
  const message = await next(await second.subscribe(exchange, BILLING));
  await second.putBack(message, { attempts: 1, deadLetter: `/amq/queue/${deadLetters}` });
  expect(await operator.take(deadLetters)).toEqual(['doomed']);
});

it("the address of an exchange's group reaches that group alone", async () => {
  const [connection, exchange] = [await open(), `/exchange/amq.direct/${unique()}`];
  const [billing, shipping] = await Promise.all(
    ['billing', 'shipping'].map((group) => connection.subscribe(exchange, { group })),
  );
  await connection.send(connection.dialect!.groupQueueAddress!(exchange, 'billing')!, 'for billing');
  await connection.send(exchange, 'for all');
  expect(texts([await next(billing!), await next(shipping!)])).toEqual(['for billing', 'for all']);
});

it('a subscription to an exchange is durable by the same headers as one to a topic', async () => {
  const [exchange, options] = [
    `/exchange/amq.direct/${unique()}`,
    { ...INDIVIDUAL, headers: broker.traits.durableHeaders },
  ];
  const first = await open();
  await first.subscribe(exchange, options);
  await first.close();
  const second = await open();
  await second.send(exchange, 'kept');
  const message = await next(await second.subscribe(exchange, options));
  expect([message.text(), message.source.redelivers]).toEqual(['kept', true]);
});

it('a subscription ends without harm to a session that reads direct replies', async () => {
  const connection = await open();
  const losses = record(connection, 'disconnect');
  await connection.subscribe('/amq/queue/amq.rabbitmq.reply-to');
  await (await connection.subscribe(`/queue/${unique()}`, INDIVIDUAL)).unsubscribe();
  await connection.send(`/topic/${unique()}`);
  expect(losses).toEqual([]);
});

describe('a queue that an operator has declared', () => {
  it.each([{ 'x-queue-type': 'quorum' }, { 'x-max-priority': 5 }])(
    'with %j is read by its plain name',
    async (args) => {
      const name = await (await Operator.connect(broker)).declare(args);
      const handler = onEvent(name);
      await emit((await startApp({ url: broker.url }, { controllers: [handler] })).client, name, 'placed');
      expect((await handler.next()).data).toBe('placed');
    },
  );

  it('is read on by its plain name past a message that is too large', async () => {
    const queue = `/queue/${await (await Operator.connect(broker)).declare({ 'x-queue-type': 'quorum' })}`;
    const producer = await open();
    for (const text of [TOO_LARGE, 'small']) await producer.send(queue, text);
    const consumer = await connect({ url: broker.url, maxFrameSize: 4096, reconnect: false });
    consumer.on('error', () => undefined);
    expect((await next(await consumer.subscribe(queue, { ...INDIVIDUAL, prefetch: 1 }))).text()).toBe(
      'small',
    );
  });

  it('with a single active consumer feeds one instance, and the next when that stops', async () => {
    const name = await (await Operator.connect(broker)).declare({ 'x-single-active-consumer': true });
    const [active, standby] = [onEvent(name), onEvent(name)];
    const { app } = await startApp({ url: broker.url }, { controllers: [active] });
    const { client } = await startApp({ url: broker.url }, { controllers: [standby] });
    for (const text of numbers(4)) await emit(client, name, text);
    await eventually(() => expect(active.seen()).toEqual(numbers(4)));
    await app.close();
    await emit(client, name, 'last');
    await eventually(() => expect(standby.seen()).toEqual(['last']));
  });
});

describe('a stream', () => {
  it.each([
    { how: 'its headers', headers: { 'x-queue-type': 'stream', 'x-stream-offset': 'first' } },
    { how: 'its messages', headers: {} },
  ])('that is known by $how is read on after a cut, with no gap and no repeat', async ({ headers }) => {
    const name = await (await Operator.connect(broker)).declare({ 'x-queue-type': 'stream' });
    const [stream, proxy, producer] = [`/amq/queue/${name}`, await proxyTo(broker.url), await open()];
    const connection = await open(proxy.url);
    const subscription = await connection.subscribe(stream, { ...INDIVIDUAL, headers });
    await producer.send(stream, 'before');
    await next(subscription);
    proxy.refuse();
    proxy.cut();
    await nextEvent(connection, 'connectFailed');
    await producer.send(stream, 'meanwhile');
    proxy.accept();
    expect((await next(subscription)).text()).toBe('meanwhile');
  });

  it('is created with all its arguments, also beside other subscriptions', async () => {
    const [connection, stream] = [await open(), `/queue/${unique()}`];
    const headers = {
      'x-queue-type': 'stream',
      'x-max-age': '1h',
      'x-stream-max-segment-size-bytes': 100_000,
    };
    await connection.subscribe(`/queue/${unique()}`);
    const subscription = await connection.subscribe(stream, { ...INDIVIDUAL, headers });
    await connection.send(`/amq${stream}`, 'placed');
    expect((await next(subscription)).text()).toBe('placed');
  });

  it('gets no copy of a message that a handler retries, whose dead letter goes to a queue', async () => {
    const name = await (await Operator.connect(broker)).declare({ 'x-queue-type': 'stream' });
    const headers = { 'x-queue-type': 'stream', 'x-stream-offset': 'first' };
    const handler = onEvent(name, { headers, retry: { attempts: 2, delay: 2000 } }, fail);
    await emit((await startApp({ url: broker.url }, { controllers: [handler] })).client, name, 'doomed');
    const quorum = { ...INDIVIDUAL, headers: { 'x-queue-type': 'quorum' } };
    const deadLetter = await next(await (await open()).subscribe(`/queue/${name}.dlq`, quorum));
    expect([deadLetter.text(), handler.seen()]).toEqual(['doomed', ['doomed', 'doomed']]);

    const [reader, stream] = [await open(), `/amq/queue/${name}`];
    await reader.send(stream, 'last');
    const subscription = await reader.subscribe(stream, { ...INDIVIDUAL, headers });
    expect(texts(await take(subscription, 2))).toEqual(['doomed', 'last']);
  });

  it('is told from a queue whose message has an offset of its sender', async () => {
    const name = await (await Operator.connect(broker)).declare({});
    const [queue, proxy] = [`/amq/queue/${name}`, await proxyTo(broker.url)];
    const connection = await open(proxy.url);
    connection.on('error', () => undefined);
    const subscription = await connection.subscribe(queue, INDIVIDUAL);
    await connection.send(queue, 'shovelled', { headers: { 'x-stream-offset': 7 } });
    await next(subscription);
    proxy.cut();
    expect((await next(subscription)).text()).toBe('shovelled');
  });
});

it("server.subscribe() rejects another client's queue and a forbidden exchange, without a reconnect", async () => {
  const operator = await Operator.connect(broker);
  const [exclusive, exchange] = [await operator.declareExclusive(), await operator.declareFanout()];
  const [url, handler] = [await accountWith('.*', '.*', '^(?!exchange-)'), unique()];
  const { server } = await startApp({ url }, { controllers: [onEvent(handler)] });
  const onDisconnect = jest.fn();
  server.on('disconnect', onDisconnect);

  await expect(server.subscribe(exclusive, { handler })).rejects.toThrow('RESOURCE_LOCKED');
  await expect(server.subscribe(`/exchange/${exchange}`, { handler })).rejects.toThrow(
    'may not read the exchange',
  );

  expect(onDisconnect).not.toHaveBeenCalled();
});
