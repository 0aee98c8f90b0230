import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, it } from '@jest/globals';
import { Controller, Get, Inject, type ModuleMetadata } from '@nestjs/common';
import { ClientsModule, MessagePattern, RpcException } from '@nestjs/microservices';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { z } from 'zod';
import { defineEvent, defineRequest } from '../../../lib/contracts/index.js';
import { ClientStomp, StompModule, StompRecordBuilder } from '../../../lib/index.js';
import { StompTestKit, type StompTestKitOptions, type StompTestMessage } from '../../../lib/testing/index.js';
import { emit, fail, failOnce, onEvent, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { FastifyAdapter } from '../../support/fastify.js';
import { afterTest, deferred, freePort } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

/** Stands for the production broker. Nothing listens there. */
let url: string;
beforeEach(async () => {
  url = `stomp://user:secret@127.0.0.1:${await freePort()}`;
});

async function start(metadata: ModuleMetadata, options?: StompTestKitOptions): Promise<StompTestKit> {
  const kit = await StompTestKit.start(
    { imports: [StompModule.forRoot({ url })], ...metadata },
    {
      setup: captureLog,
      ...options,
    },
  );
  afterTest(() => kit.close());
  return kit;
}

const dataOf = (messages: StompTestMessage[]) => messages.map(({ data }) => data);

it('emit() returns once a chain of slow handlers, delays and retries has run its course', async () => {
  const controllers = [
    onEvent('a', {}, async (n, context) => {
      await sleep(20);
      await context.emit('b', new StompRecordBuilder(n + 1).setDelay(30).build());
    }),
    onEvent('b', { retry: { delay: 20 } }, (n, context) => failOnce(n, context) ?? context.emit('c', n + 1)),
  ];
  const kit = await start({ controllers });

  await kit.emit('a', 1);

  expect(dataOf(kit.emitted())).toEqual([2, 3]);
  expect(kit.emitted('c')).toMatchObject([{ destination: '/queue/c', data: 3 }]);
  expect(dataOf(kit.acked())).toEqual([1, 2]);
  expect(kit.deadLettered()).toEqual([]);
});

it('send() gives the reply or the error, and neither counts as emitted', async () => {
  const work = (n: number) => (n > 0 ? n * 2 : Promise.reject(new RpcException('Too small.')));
  const kit = await start({ controllers: [onRequest({ cmd: 'double' }, work)] });

  expect(await kit.send({ cmd: 'double' }, 2)).toBe(4);
  await expect(kit.send({ cmd: 'double' }, 0)).rejects.toMatchObject({ message: 'Too small.' });
  expect([kit.emitted(), dataOf(kit.acked({ cmd: 'double' }))]).toEqual([[], [2, 0]]);
});

it('a retry on the broker and a dead letter count as neither emitted nor acked', async () => {
  const kit = await start({ controllers: [onEvent('a', { retry: { attempts: 2, delay: 2000 } }, fail)] });

  await emit(kit.client, 'a', 1);
  await kit.settled(10_000);

  expect(kit.deadLettered('a')).toMatchObject([{ data: 1, headers: { 'x-error-message': 'Out of stock.' } }]);
  expect([kit.emitted(), kit.acked()]).toEqual([[], []]);
});

it('each group counts by itself, and a wildcard selects as it does in a handler', async () => {
  const controllers = [
    onEvent('/topic/orders.*', { group: 'a' }, fail),
    onEvent('/topic/orders.*', { group: 'b' }, fail),
  ];
  const kit = await start({ controllers }, { stomp: { retry: false } });

  await kit.emit('/topic/orders.eu', 1);

  expect(dataOf(kit.deadLettered('/topic/orders.*'))).toEqual([1, 1]);
  expect([kit.deadLettered('/topic/orders.us'), kit.acked()]).toEqual([[], []]);
});

it('settled() says what it is still waiting for', async () => {
  const release = deferred();
  const kit = await start({ controllers: [onEvent('stuck', {}, () => release.promise)] });
  afterTest(release.resolve);

  await emit(kit.client, 'stuck', 1);
  await expect(kit.settled(50)).rejects.toThrow(/within 50 ms[^]*\/queue\/stuck: 1 unacknowledged/);
});

it("every connection is led to the kit's broker, with its destinations", async () => {
  const credentials = () => Promise.reject(new Error('No vault in tests.'));
  const imports = [
    StompModule.forRoot({ name: 'audit', url, credentials, tls: {}, destinations: { log: 'audit.log' } }),
    StompModule.forRoot({ url, dialect: 'rabbitmq' }),
  ];
  const controllers = [
    onEvent('log', { connection: 'audit' }),
    onEvent('a', {}, (n, context) => context.emit('audit.log', n)),
  ];
  const kit = await start({ imports, controllers });

  await kit.emit('a', 1);
  expect(kit.acked('log')).toMatchObject([{ destination: '/queue/audit.log', data: 1 }]);
});

it('a client of ClientsModule is led there too, and no StompModule is needed', async () => {
  @Controller()
  class Relay {
    @Inject('ORDERS') readonly client!: ClientStomp;

    @MessagePattern('relay')
    relay(data: unknown) {
      return this.client.emit('relayed', data);
    }
  }
  const options = { url, destinations: { relayed: 'orders.relayed' } };
  const imports = [ClientsModule.register([{ name: 'ORDERS', customClass: ClientStomp, options }])];
  const kit = await start({ imports, controllers: [Relay] });

  await kit.send('relay', 1);
  expect(kit.emitted('relayed')).toMatchObject([{ destination: '/queue/orders.relayed', data: 1 }]);
});

it("the stomp option adds to the application's destinations and handlers", async () => {
  const own = { url, destinations: { a: 'renamed' }, handlers: { a: { deadLetter: 'parked' } } };
  const kit = await start(
    { imports: [StompModule.forRoot(own)], controllers: [onEvent('a', { retry: { delay: 60_000 } }, fail)] },
    { stomp: { destinations: { b: 'other' }, handlers: { a: { retry: false } } } },
  );

  await kit.emit('a', 1);
  expect(kit.deadLettered('renamed')).toMatchObject([{ destination: '/queue/parked' }]);
});

it('providers can be overridden', async () => {
  const kit = await start(
    { providers: [{ provide: 'RATE', useValue: 1 }] },
    { override: (builder) => builder.overrideProvider('RATE').useValue(2) },
  );
  expect(kit.app.get('RATE')).toBe(2);
});

it('a module that cannot start rejects with the reason, and so does a wrong option', async () => {
  await expect(start({ controllers: [onEvent('a', { group: 'g' })] })).rejects.toThrow('is for topics');
  await expect(start({}, { httpAdapter: {} } as object)).rejects.toThrow('needs "hybrid: true"');
  await expect(start({}, { overide: () => 0 } as object)).rejects.toThrow('use "override"');
});

it('a hybrid application runs on the HTTP adapter that is given', async () => {
  @Controller()
  class Pages {
    @Get('page')
    page() {
      return 'A page.';
    }
  }
  const kit = await StompTestKit.start<NestFastifyApplication>(
    { imports: [StompModule.forRoot({ url })], controllers: [Pages, onEvent('a')] },
    { hybrid: true, httpAdapter: new FastifyAdapter(), setup: (app) => app.setGlobalPrefix('api') },
  );
  afterTest(() => kit.close());

  await kit.emit('a', 1);
  expect(dataOf(kit.acked('a'))).toEqual([1]);
  expect((await kit.app.inject({ url: '/api/page' })).body).toBe('A page.');
});

it('it takes contracts in place of patterns, also with big integers', async () => {
  const schema = z.object({ id: z.bigint() });
  const Placed = defineEvent('placed', { schema });
  const Shipped = defineEvent('shipped', { schema });
  const Count = defineRequest('count', { input: schema, output: z.string().transform(Number) });
  const kit = await start({
    imports: [StompModule.forRoot({ url, bigIntegers: 'bigint' })],
    controllers: [
      onEvent(Placed, {}, (order, context) => context.emit(Shipped, order)),
      onRequest(Count, () => '7'),
    ],
  });
  const id = 9007199254740993n;

  await kit.emit(Placed, { id });
  await kit.emit(Placed.pattern, {});

  expect(await kit.send(Count, { id })).toBe(7);
  expect(kit.emitted(Shipped).map(({ data }) => String(data.id))).toEqual([String(id)]);
  expect(kit.deadLettered(Placed)).toMatchObject([{ data: {} }]);
  await expect(kit.emit(Placed, {} as never)).rejects.toThrow('id is missing');
});
