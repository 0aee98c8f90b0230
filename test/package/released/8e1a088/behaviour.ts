// The defaults, events, error codes and stored messages of this release. It runs in the folder of
// stored-messages.json, which holds SEND frames as this release wrote them.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { it, type TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, EventPattern, Payload } from '@nestjs/microservices';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import {
  ClientStomp,
  ServerStomp,
  StompContext,
  StompHealthIndicator,
  StompModule,
  StompRecordBuilder,
  type StompFrame,
  type StompHandlerOptions,
} from 'nestjs-stomp-transport';
import { StompBroker, type StompBrokerMessage } from 'nestjs-stomp-transport/broker';
import { listDeadLetters, replayDeadLetters } from 'nestjs-stomp-transport/dead-letters';
import { StompConnection } from 'nestjs-stomp-transport/engine';
import { StompTestKit } from 'nestjs-stomp-transport/testing';
import { lastValueFrom } from 'rxjs';

type Stored = { headers: Record<string, string>; body: string };
const STORED: Record<string, Stored> = JSON.parse(readFileSync('stored-messages.json', 'utf8'));

async function until<T>(check: () => T): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 20_000; Date.now() < deadline; await sleep(5)) {
    const value = check();
    if (value) return value;
  }
  throw new Error(`Never true: ${check}`);
}

function controllerOf(pattern: string, options: StompHandlerOptions, work: (run: Run) => unknown) {
  @Controller()
  class Orders {
    @EventPattern<string>(pattern, options)
    handle(@Payload() data: unknown, @Ctx() context: StompContext) {
      return work({ data, context });
    }
  }
  return Orders;
}

interface Run {
  data: unknown;
  context: StompContext;
}

async function start(t: TestContext) {
  const broker = await StompBroker.start({ port: 0 });
  const { url } = broker;
  const connection = await StompConnection.connect({ url });
  const opened: { close(): Promise<unknown> }[] = [connection, broker];
  t.after(async () => {
    for (const one of opened) await one.close();
  });
  const messages: StompBrokerMessage[] = [];
  broker.on('message', (message) => void messages.push(message));
  const frames: StompFrame[] = [];

  function store(name: string, change: Partial<Stored> = {}) {
    const { destination, ...headers } = { ...STORED[name]!.headers, ...change.headers };
    return connection.send(destination!, change.body ?? STORED[name]!.body, { headers });
  }

  async function serve(pattern: string, options: StompHandlerOptions = {}, work = (): unknown => undefined) {
    const runs: Run[] = [];
    const trace = (_: string, frame: StompFrame) => void frames.push(frame);
    @Module({
      imports: [StompModule.forRoot({ url, trace })],
      controllers: [controllerOf(pattern, options, (run) => (runs.push(run), work()))],
    })
    class App {}
    const app = await NestFactory.create(App, new FastifyAdapter(), { logger: false });
    app.connectMicroservice({ strategy: app.get(ServerStomp) });
    opened.unshift(app);
    await app.init();
    await app.startAllMicroservices();
    return { app, runs };
  }
  const sentTo = (queue: string) => until(() => messages.find(({ destination }) => destination === queue));
  return {
    broker,
    connection,
    frames,
    opened,
    store,
    serve,
    sentTo,
    options: { connection: { url }, idleTimeout: 300 },
  };
}

it('has its defaults', async (t) => {
  const { serve, frames, sentTo } = await start(t);
  const { app, runs } = await serve('orders', {}, () => Promise.reject(new Error('Out of stock.')));
  const client = app.get(ClientStomp);
  await lastValueFrom(client.emit('orders', { id: 7 }));
  const deadLetter = await sentTo('/queue/orders.dlq');
  const request = client.send('price', 1).subscribe({ error: () => {} });
  const { headers } = await sentTo('/queue/price');
  request.unsubscribe();
  const first = (name: string) => frames.find(({ command }) => command === name)!.headers;

  assert.equal(first('CONNECT')['heart-beat'], '10000,10000');
  assert.equal(first('CONNECT').host, '/');
  assert.equal(first('SUBSCRIBE')['prefetch-count'], '100');
  assert.equal(first('SEND').persistent, 'true');
  assert.equal(headers['x-request-timeout'], '30000');
  assert.deepEqual(
    runs.map(({ context }) => context.getAttempt()),
    [1, 2, 3],
  );
  assert.equal(deadLetter.headers['x-error-message'], 'Out of stock.');
});

it('pauses, resumes and reports its health', async (t) => {
  const { app } = await (await start(t)).serve('orders');
  const health = async () => (await app.get(StompHealthIndicator).check('stomp')).stomp;

  app.get(ServerStomp).pause('orders');
  assert.deepEqual((await health()).subscriptions, { '/queue/orders': 'paused' });
  app.get(ServerStomp).resume('orders');
  assert.deepEqual(await health(), { status: 'up', subscriptions: { '/queue/orders': 'active' } });
});

it('tells of its connection by events and by status', async (t) => {
  const first = await StompBroker.start({ port: 0 });
  const { url, port } = first;
  const client = new ClientStomp({ url });
  const [events, statuses] = [[], []] as [string[], string[]];
  for (const name of ['connect', 'disconnect', 'reconnect', 'close'] as const)
    client.on(name, () => void events.push(name));
  client.status.subscribe((status) => statuses.push(status));

  await client.connect();
  await first.close();
  const second = await StompBroker.start({ port });
  t.after(() => second.close());
  await until(() => events.includes('reconnect'));
  await client.close();

  assert.deepEqual(events, ['connect', 'disconnect', 'connect', 'reconnect', 'close']);
  assert.deepEqual(statuses, ['connected', 'disconnected', 'reconnecting', 'connected', 'disconnected']);
});

it('fails with its error codes', async (t) => {
  const { broker, connection, opened } = await start(t);
  const strict = await StompBroker.start({ port: 0, authenticate: () => false });
  const client = new ClientStomp({ url: broker.url, maxFrameSize: 10_000 });
  opened.unshift(client, strict);
  const fails = (code: string, work: () => unknown) =>
    assert.rejects(async () => work(), { name: 'StompError', code });
  const hasty = new StompRecordBuilder(1).setTimeout(10).build();
  const subscription = await connection.subscribe('/queue/codes');

  await fails('STOMP_INVALID_OPTION', () => new ClientStomp({ prefetch: -1 }));
  await fails('STOMP_INVALID_MESSAGE', () => lastValueFrom(client.emit('a,b', 1)));
  await fails('STOMP_TOO_LARGE', () => lastValueFrom(client.emit('big', 'x'.repeat(20_000))));
  await fails('STOMP_TIMEOUT', () => lastValueFrom(client.send('nobody', hasty)));
  await fails('STOMP_REFUSED', () => lastValueFrom(client.emit('/forbidden/orders', 1)));
  await fails('STOMP_LOGIN_REFUSED', () => StompConnection.connect({ url: strict.url }));
  await fails('STOMP_ABORTED', () => subscription.receive({ signal: AbortSignal.abort() }));
  await connection.send('/queue/codes', '{');
  await fails('STOMP_UNDECODABLE', async () => (await subscription.receive()).json());
  const transaction = connection.begin();
  await transaction.abort();
  await fails('STOMP_TRANSACTION_ENDED', () => transaction.send('/queue/codes', 'late'));
  await connection.close();
  await fails('STOMP_CLOSED', () => connection.send('/queue/codes', 'late'));
});

it('settles after a retry under the test kit', async (t) => {
  const controllers = [
    controllerOf('orders', {}, ({ context }) => context.getAttempt() < 2 && context.nack()),
  ];
  const imports = [StompModule.forRoot()];
  const kit = await StompTestKit.start({ imports, controllers }, { setup: (app) => app.useLogger(false) });
  t.after(() => kit.close());
  await kit.emit('orders', { id: 7 });

  assert.deepEqual(
    kit.acked('orders').map(({ data }) => data),
    [{ id: 7 }],
  );
  assert.deepEqual(kit.deadLettered(), []);
});

for (const [name, pattern, origin, group] of [
  ['dead letter', 'orders', '/queue/orders', undefined],
  ['dead letter of a group', '/topic/orders.*', '/topic/orders.eu', 'billing'],
  ['dead letter with packed headers', 'frozen-8e1a088-packed', '/queue/frozen-8e1a088-packed', undefined],
] as const) {
  it(`lists and replays a stored ${name}`, async (t) => {
    const { store, serve, options } = await start(t);
    const { destination: queue, 'x-failed-at': failedAt } = STORED[name]!.headers;
    const { runs } = await serve(pattern, { group });
    await store(name);

    const listed = [];
    for await (const letter of listDeadLetters(queue!, options)) {
      listed.push([letter.id, letter.origin, letter.group, letter.reason, letter.attempts, letter.failedAt]);
    }
    assert.deepEqual(listed, [['order-7', origin, group, 'Out of stock.', 1, new Date(failedAt!)]]);

    assert.equal((await replayDeadLetters(queue!, options)).removed, 1);
    const { data, context } = await until(() => runs[0]);
    const headers = context.getHeaders();
    assert.deepEqual(
      [data, context.getMessageId(), context.getDestination(), headers.tenant],
      [{ id: 7 }, 'order-7', origin, 'acme'],
    );
    if (!name.includes('packed')) return;
    for (let index = 0; index < 62; index++) assert.equal(headers[`h${index}`], `${index}`);
    assert.equal(headers.note, 'é &=:'.repeat(700));
  });
}

for (const [name, pattern, origin, group] of [
  ['replayed event', 'orders', '/queue/orders', undefined],
  ['replayed event of a group', '/topic/orders.*', '/topic/orders.eu', 'billing'],
] as const) {
  it(`handles a stored ${name}`, async (t) => {
    const { store, serve } = await start(t);
    const { runs } = await serve(pattern, { group });
    await store(name);

    const { data, context } = await until(() => runs[0]);
    assert.deepEqual(
      [data, context.getMessageId(), context.getDestination(), context.getAttempt()],
      [{ id: 7 }, 'order-7', origin, 1],
    );
  });
}

it("handles a retry copy that comes out of RabbitMQ's delay queue", async (t) => {
  const { store, serve } = await start(t);
  const name = 'retry copy in a delay queue';
  const queue = STORED[name]!.headers['x-dead-letter-routing-key']!;
  const { runs } = await serve(queue);
  await store(name, { headers: { destination: `/queue/${queue}` } });

  const { data, context } = await until(() => runs[0]);
  assert.deepEqual([data, context.getMessageId(), context.getAttempt()], [{ id: 7 }, 'order-7', 2]);
});

for (const hasEnded of [false, true]) {
  it(`reads a stored crash journal whose run ${hasEnded ? 'has ended' : 'never ended'}`, async (t) => {
    const { broker, store, serve, sentTo } = await start(t);
    // Records are removed after a week.
    const record = { ...JSON.parse(STORED['crash journal: start']!.body), at: Date.now() - 3_600_000 };
    await store('crash journal: marker');
    await store('crash journal: start', { body: JSON.stringify(record) });
    if (hasEnded) await store('crash journal: end');
    await store('replayed event');
    const victim = await StompConnection.connect({ url: broker.url });
    await (await victim.subscribe('/queue/orders', { ack: 'client-individual' })).receive();
    await victim.close();

    const { runs } = await serve('orders', { maxCrashes: 2 });
    if (hasEnded) return assert.deepEqual((await until(() => runs[0])).data, { id: 7 });
    assert.match((await sentTo('/queue/orders.dlq')).headers['x-error-message']!, /crashed 2 times/);
    assert.deepEqual(runs, []);
  });
}
