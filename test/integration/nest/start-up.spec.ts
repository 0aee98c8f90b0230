import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Global, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, Transport } from '@nestjs/microservices';
import { ClientStomp, ServerStomp, StompContext, StompModule } from '../../../lib/index.js';
import { last, newQueue, onEvent, onRequest, sendRaw, serve } from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, deferred, eventually, useBroker } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

const broker = useBroker();

async function create(metadata: ModuleMetadata) {
  @Module({ ...metadata, imports: [StompModule.forRoot({ url: broker.url }), ...(metadata.imports ?? [])] })
  class AppModule {}

  const log = captureLog();
  const app = await NestFactory.create(AppModule, { abortOnError: false });
  afterTest(() => app.close());
  const connect = () => app.connectMicroservice({ strategy: app.get(ServerStomp) });
  return { app, connect, warnings: () => log.filter((line) => !line.startsWith('log')) };
}

/** Lets the test move the clock of `setTimeout`, and leaves the sockets and the other clocks alone. */
function fakeTimeouts(): void {
  jest.useFakeTimers({
    advanceTimers: true,
    doNotFake: [
      'nextTick',
      'setImmediate',
      'queueMicrotask',
      'performance',
      'Date',
      'hrtime',
      'setInterval',
      'clearInterval',
      'clearImmediate',
    ],
  });
  afterTest(() => jest.useRealTimers());
}

describe('a microservice that is started before the application', () => {
  it.each(['onModuleInit', 'onApplicationBootstrap'])(
    'holds an event back until %s has finished, however long that takes',
    async (hook) => {
      const [events, requests] = [newQueue(), newQueue()];
      const [steps, entered, release] = [[] as string[], deferred(), deferred()];
      const database = { [hook]: () => (entered.resolve(), release.promise.then(() => steps.push('ready'))) };
      @Global()
      @Module({ providers: [{ provide: 'DATABASE', useValue: database }] })
      class DatabaseModule {}

      await sendRaw(broker.url, events, '{}');
      fakeTimeouts();
      const { app, connect } = await create({
        imports: [DatabaseModule],
        controllers: [onEvent(events, () => steps.push('handled')), onRequest(requests, () => 'pong')],
      });
      afterTest(release.resolve);
      connect();
      await app.startAllMicroservices();
      const initialized = app.init();
      await entered.promise;
      jest.advanceTimersByTime(3000);
      // A hook may wait for a reply. This one also shows that the event has arrived.
      expect(await last(app.get(ClientStomp).send(requests, {}))).toBe('pong');
      release.resolve();
      await initialized;

      await eventually(() => expect(steps).toEqual(['ready', 'handled']));
    },
  );

  it('consumes even if init() is never called', async () => {
    const [queue, handled] = [newQueue(), deferred<unknown>()];
    const { app, connect } = await create({ controllers: [onEvent(queue, handled.resolve)] });
    connect();
    await app.startAllMicroservices();
    await sendRaw(broker.url, queue, 'waiting');

    expect(await handled.promise).toBe('waiting');
  });
});

describe('a forgotten step is warned of, with its remedy', () => {
  /** The warnings of an application that has been up for a while. */
  async function warningsOf(controller: any, ...steps: ('connect' | 'start')[]) {
    fakeTimeouts();
    const { app, connect, warnings } = await create({ controllers: [controller] });
    if (steps.includes('connect')) connect();
    await app.init();
    if (steps.includes('start')) await app.startAllMicroservices();
    jest.advanceTimersByTime(3000);
    return warnings();
  }

  it('no connectMicroservice()', async () => {
    expect(await warningsOf(onEvent(newQueue(), jest.fn()))).toEqual([
      expect.stringMatching(/No microservice runs TestController.handle\(\).*app.connectMicroservice/),
    ]);
  });

  it('no startAllMicroservices()', async () => {
    expect(await warningsOf(onEvent(newQueue(), jest.fn()), 'connect')).toEqual([
      expect.stringMatching(/has not been started.*app.startAllMicroservices\(\)/),
    ]);
  });

  it('a generator as a handler', async () => {
    @Controller()
    class Feed {
      @EventPattern(newQueue())
      async *items() {}
    }

    expect(await warningsOf(Feed, 'connect', 'start')).toEqual([
      expect.stringMatching(/Feed.items\(\) cannot work.*from\(generator\(\)\)/),
    ]);
  });

  it('but not where nothing is missing', async () => {
    expect(await warningsOf(onEvent(newQueue(), jest.fn()), 'connect', 'start')).toEqual([]);
  });

  it("nor for another transport's handlers", async () => {
    @Controller()
    class Other {
      @EventPattern('a', Transport.KAFKA)
      handle() {}
    }

    expect(await warningsOf(Other)).toEqual([]);
  });

  it('a manual ack that never comes', async () => {
    const [queue, handle] = [newQueue(), jest.fn()];
    fakeTimeouts();
    const { client, log } = await serve(
      { url: broker.url, gracePeriod: 0, heartbeat: false },
      onEvent(queue, handle, { ack: 'manual' }),
    );
    await Promise.all([1, 2].map((n) => last(client.emit(queue, n))));
    await eventually(() => expect(handle).toHaveBeenCalledTimes(2));
    await jest.advanceTimersByTimeAsync(11_000);

    expect(log.filter((line) => line.includes('manual ack'))).toEqual([
      expect.stringMatching(/^warn: .*Call context.ack\(\) or context.nack\(\)/),
    ]);
  });
});

it('a RegExp pattern is reported with the remedy, and the other handlers run', async () => {
  const queue = newQueue();
  const { client, log } = await serve(
    broker.url,
    onEvent(/^orders\./, jest.fn()),
    onRequest(queue, () => 'pong'),
  );

  expect(log).toContainEqual(expect.stringMatching(/^error: .*\/\^orders.*gets no messages.*topic wildcard/));
  expect(await last(client.send(queue, {}))).toBe('pong');
});

it('a context made with new can be read, and names createStompContext() for the rest', () => {
  const context = new StompContext([{ headers: { tenant: 'a' } } as any, 'orders']);

  expect([context.getPattern(), context.getHeaders(), context.getAttempt()]).toEqual([
    'orders',
    { tenant: 'a' },
    1,
  ]);
  for (const use of [
    () => context.ack(),
    () => context.nack(),
    () => context.emit('a', {}),
    () => context.getSignal(),
  ]) {
    expect(use).toThrow('createStompContext()');
  }
});
