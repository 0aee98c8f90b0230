import 'reflect-metadata';
import { describe, expect, it } from '@jest/globals';
import { Controller, Module, Scope, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientsModule, EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { describeStomp } from '../../../lib/describe/index.js';
import { ClientStomp, ServerStomp, StompModule, type StompOptions } from '../../../lib/index.js';
import { onEvent } from '../../behaviour/operations/recording-handlers.js';
import { afterTest, useBroker } from '../../support/index.js';
import { captureLog, startApp } from '../../support/nest-app.js';

const broker = useBroker();

@Controller()
class OrdersController {
  @EventPattern('orders', { retry: { attempts: 4, delay: 1500 }, maxCrashes: 3 })
  ship() {}

  @EventPattern('/topic/paid.*', { group: 'billing', orderBy: () => 1, deadLetter: false })
  invoice() {}

  @MessagePattern({ cmd: 'price' })
  price() {}

  @EventPattern('elsewhere', Transport.KAFKA)
  ignored() {}
}

@Controller({ scope: Scope.REQUEST })
class AuditController {
  @EventPattern(['audit.a', 'audit.b'], { connection: 'audit' })
  record() {}
}

function moduleOf(metadata: ModuleMetadata) {
  @Module(metadata)
  class AppModule {}
  captureLog();
  return AppModule;
}

async function create(metadata: ModuleMetadata) {
  const app = await NestFactory.create(moduleOf(metadata), new ExpressAdapter(), { abortOnError: false });
  afterTest(() => app.close());
  return app;
}

async function subscriptionsOf(
  options: StompOptions,
  ...controllers: NonNullable<ModuleMetadata['controllers']>
) {
  const app = await create({ imports: [StompModule.forRoot(options)], controllers });
  return (await describeStomp(app)).connections[0]!.subscriptions;
}

describe('describeStomp', () => {
  it('lists each subscription with its handlers, its options and the queues that it implies', async () => {
    const [orders, paid, price, ...others] = await subscriptionsOf({ prefetch: 10 }, OrdersController);

    expect(orders).toMatchObject({
      destination: '/queue/orders',
      handlers: [{ class: 'OrdersController', method: 'ship', pattern: 'orders', kind: 'event' }],
      options: {
        prefetch: 10,
        concurrency: 10,
        ack: 'auto',
        retry: { attempts: 4, delay: 1500 },
        maxCrashes: 3,
      },
      deadLetterQueue: '/queue/orders.dlq',
      crashJournal: '/queue/orders.crashes',
      retriesOnBroker: true,
      delayQueues: ['orders.delay-3000', 'orders.delay-6000'],
    });
    expect(paid).toMatchObject({
      group: 'billing',
      groupQueue: 'Consumer.billing.paid.*',
      options: { orderBy: 'function' },
    });
    expect(paid).not.toHaveProperty('deadLetterQueue');
    expect(price).toMatchObject({
      destination: '/queue/cmd=price',
      handlers: [{ method: 'price', kind: 'request' }],
      replyAddresses: { artemis: 'stomp-replies.*' },
      retriesOnBroker: false,
    });
    expect(others).toEqual([]);
  });

  it.each([
    [{ attempts: Infinity, delay: 2000, maxDelay: 5000 }, ['2000', '4000', '5000']],
    [{ attempts: Infinity, delay: 2000, multiplier: 1.0001 }, ['*']],
    [{ delay: () => 1 }, ['*']],
    [{ delay: () => 1, maxDelay: 1000 }, []],
    [false, []],
  ])('names the delay queues of the retry option %j', async (retry, endings) => {
    const [{ delayQueues }] = (await subscriptionsOf({ retry }, onEvent('a'))) as [any];

    expect(delayQueues).toEqual(endings.map((ending) => `a.delay-${ending}`));
  });

  it('follows forRootAsync, named connections, destinations, handlers, sends and namespace, and hides secrets', async () => {
    const app = await create({
      imports: [
        StompModule.forRootAsync({
          useFactory: async () => ({
            url: 'failover:(stomp://app:secret1@a.invalid/shop,wss://b.invalid/ws?token=secret2)',
            passcode: 'secret3',
            connectHeaders: { authorization: 'secret4' },
            namespace: 'ann',
            destinations: { orders: 'orders.v2' },
            handlers: { orders: { concurrency: 1 } },
            sends: { events: ['orders'], requests: [{ cmd: 'stock' }], delayed: ['/topic/reminders'] },
          }),
        }),
        StompModule.forRoot({ name: 'audit' }),
      ],
      controllers: [OrdersController, AuditController],
    });

    const description = await describeStomp(app);

    const [main, audit] = [undefined, 'audit'].map((name) =>
      description.connections.find((c) => c.name === name)!,
    );
    expect(main!.brokers).toEqual([
      { url: 'stomp://a.invalid:61613', vhost: 'shop' },
      { url: 'wss://b.invalid:443/ws', vhost: '/' },
    ]);
    expect(main!.subscriptions.slice(0, 2)).toMatchObject([
      { destination: '/queue/ann.orders.v2', deadLetterQueue: '/queue/ann.orders.v2.dlq', delayQueues: [] },
      { destination: '/topic/ann.paid.*', groupQueue: 'Consumer.billing.ann.paid.*' },
    ]);
    expect(main!.sends).toMatchObject({
      events: [{ destination: '/queue/ann.orders.v2' }],
      requests: [{ destination: '/queue/ann.cmd=stock', replyAddresses: { rabbitmq: 'amq.gen-*' } }],
      delayed: [{ destination: '/topic/ann.reminders', delayQueues: ['ann.reminders.topic.delay-*'] }],
    });
    expect(audit!.subscriptions).toMatchObject([
      { destination: '/queue/audit.a', handlers: [{ class: 'AuditController', method: 'record' }] },
      { destination: '/queue/audit.b' },
    ]);
    expect(JSON.stringify(description)).not.toContain('secret');
    expect(JSON.parse(JSON.stringify(description))).toStrictEqual(description);
  });

  it('gives the same answer before and after the start, and agrees with the running server', async () => {
    let before: unknown;
    const { app, server } = await startApp(
      { url: broker.url },
      { controllers: [OrdersController] },
      async (app) => {
        before = await describeStomp(app);
      },
    );

    const description = await describeStomp(app);

    expect(description).toEqual(before);
    expect(server.stats().map(({ destination, group }) => [destination, group])).toEqual(
      description.connections[0]!.subscriptions.map(({ destination, group }) => [destination, group]),
    );
  });

  it('finds a strategy and a client that were made without StompModule', async () => {
    const options = { sends: { events: ['shipped'] } };
    const metadata = {
      imports: [ClientsModule.register([{ name: 'BUS', customClass: ClientStomp, options }])],
      controllers: [onEvent('orders')],
    };
    const hybrid = await create(metadata);
    hybrid.connectMicroservice({ strategy: new ServerStomp() });
    const microservice = await NestFactory.createMicroservice(moduleOf(metadata), {
      strategy: new ServerStomp(),
    });
    afterTest(() => microservice.close());

    for (const app of [hybrid, microservice]) {
      expect((await describeStomp(app)).connections).toMatchObject([
        { subscriptions: [{ destination: '/queue/orders', handlers: [{ method: 'handle' }] }] },
        { subscriptions: [], sends: { events: [{ destination: '/queue/shipped' }] } },
      ]);
    }
  });

  it('rejects what would fail at start-up, and what it cannot describe', async () => {
    await expect(subscriptionsOf({}, onEvent('a', { prefetch: 0 }))).rejects.toThrow('In the handler of a');
    await expect(subscriptionsOf({}, AuditController)).rejects.toThrow('names the connection "audit"');
    await expect(subscriptionsOf({ sends: { events: ['a,b'] } })).rejects.toThrow('would not name one queue');
    await expect(subscriptionsOf({ sends: { events: [undefined] } })).rejects.toThrow('"sends.events[0]"');
    await expect(subscriptionsOf({ sends: { events: 'a' as never } })).rejects.toThrow('must be a list');
    await expect(describeStomp(await create({}))).rejects.toThrow('has no STOMP connection');
    await expect(describeStomp(Promise.resolve() as never)).rejects.toThrow('remember to await it');
  });
});
