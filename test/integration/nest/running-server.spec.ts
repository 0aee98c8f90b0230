import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, it, jest } from '@jest/globals';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { ClientStomp, ServerStomp, StompModule } from '../../../lib/index.js';
import {
  last,
  newQueue,
  onEvent,
  onRequest,
  range,
  sendRaw,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, deferred, eventually, useBroker } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

const broker = useBroker();

describe('subscribe()', () => {
  it('says what is wrong with a call', async () => {
    const [handler, queue] = [newQueue(), newQueue()];
    const { server } = await serve(
      broker.url,
      onEvent(handler, () => undefined),
    );

    await expect(new ServerStomp().subscribe(queue, { handler })).rejects.toThrow('before listen()');
    await expect(server.subscribe(queue, undefined as never)).rejects.toThrow('Option "handler" must be');
    await expect(server.subscribe(queue, { handler: 'jbos' })).rejects.toThrow(
      '"jbos", which is the pattern of no',
    );
    await expect(server.subscribe(queue, { handler, group: 'a' } as never)).rejects.toThrow(
      '"group" is unknown',
    );
    await expect(server.subscribe('jobs.a,b', { handler })).rejects.toThrow('would not name one queue');
    await expect(server.subscribe(handler, { handler })).rejects.toThrow(`subscribed to ${handler} already`);
    const twice = await Promise.allSettled(range(2).map(() => server.subscribe(queue, { handler })));
    expect(twice.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
    expect(server.stats()).toHaveLength(2);
  });

  it('leaves nothing behind after 1,000 subscriptions have come and gone', async () => {
    setFlagsFromString('--expose-gc');
    const collectGarbage = runInNewContext('gc') as () => void;
    const handler = newQueue();
    let runs = 0;
    const options = { breaker: true, maxCrashes: 2, orderBy: 'key' };
    const { server, client } = await serve(
      broker.url,
      onEvent(handler, () => runs++, options),
    );
    const ended: WeakRef<object>[] = [];
    const comeAndGo = async (queue: string) => {
      const subscription = await server.subscribe(queue, { handler });
      const consumer = server.listener!.consumers.find(({ config }) => config.destination === queue)!;
      ended.push(new WeakRef(consumer), new WeakRef(consumer.config));
      await last(client.emit(queue, 'work'));
      await eventually(() => expect(consumer.handled).toBe(1));
      server.pause(queue);
      await subscription.unsubscribe();
      expect(broker.embedded.queue(queue).consumers).toBe(0);
    };

    for (let round = 0; round < 10; round++) await Promise.all(range(100).map(() => comeAndGo(newQueue())));

    expect(runs).toBe(1000);
    expect(server.stats()).toHaveLength(1);
    await eventually(async () => {
      collectGarbage();
      expect(ended.filter((reference) => reference.deref()).length).toBe(0);
    });
  });
});

it('addHandler() after listen() logs an error that names subscribe()', async () => {
  const { server, log } = await serve(
    broker.url,
    onEvent(newQueue(), () => undefined),
  );

  server.addHandler('late', async () => undefined, true);

  expect(log).toContainEqual(expect.stringMatching(/^error: The handler of late .* subscribe\(\)/));
});

it('logs once that a run has lasted a minute', async () => {
  const [queue, released] = [newQueue(), deferred()];
  const { server, log } = await serve(
    { url: broker.url, heartbeat: false },
    onEvent(queue, () => released.promise),
  );
  const realNow = performance.now.bind(performance);
  let skipped = 0;
  const now = jest.spyOn(performance, 'now').mockImplementation(() => realNow() + skipped);
  afterTest(() => (released.resolve(), now.mockRestore()));
  const warnings = () => log.filter((line) => line.includes('has been running for a minute'));

  for (const [index, id] of ['first', 'second'].entries()) {
    await sendRaw(broker.url, queue, '{}', { 'x-message-id': id });
    await eventually(() => expect(server.stats()[0]!.running).toBe(index + 1));
    skipped += 60_000;
    await eventually(() => expect(warnings()).toHaveLength(index + 1));
  }

  expect(warnings()).toEqual(
    ['first', 'second'].map((id) => expect.stringContaining(`on message "${id}". `)),
  );
});

it('holds events back until the start-up hooks have ended, but answers the requests of the same queue', async () => {
  const queue = newQueue();
  const happened: string[] = [];

  @Injectable()
  class Cache {
    async onModuleInit() {
      // The events came first, so without the wait they would have run before this reply.
      happened.push(await last(app.get(ClientStomp).send(queue, 'request')));
      happened.push('initialized');
    }
  }
  @Module({
    imports: [StompModule.forRoot({ url: broker.url, concurrency: 1 })],
    controllers: [onEvent(queue, (data) => happened.push(data)), onRequest(queue, () => 'reply')],
    providers: [Cache],
  })
  class AppModule {}

  for (const event of ['one', 'two']) await sendRaw(broker.url, queue, event);
  captureLog();
  const app = await NestFactory.create(AppModule, new ExpressAdapter(), { abortOnError: false });
  afterTest(() => app.close());
  app.connectMicroservice({ strategy: app.get(ServerStomp) });
  await app.startAllMicroservices();
  await app.init();

  await eventually(() => expect(happened).toEqual(['reply', 'initialized', 'one', 'two']));
});
