// What lib/nest/nest-internals.ts is for, as a user sees it. Runs on each Nest, with Fastify and without Express.
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Get, Global, Module, ParseIntPipe, type INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, EventPattern, Payload } from '@nestjs/microservices';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import { ServerStomp, StompContext, StompModule, StompTransactional } from 'nestjs-stomp-transport';
import { StompBroker } from 'nestjs-stomp-transport/broker';
import { StompConnection } from 'nestjs-stomp-transport/engine';
import { createStompContext, StompTestKit } from 'nestjs-stomp-transport/testing';
import { catchError, EMPTY, tap } from 'rxjs';

const stored: number[] = [];

@Controller()
class OrdersController {
  @Get('orders')
  list() {
    return 'None.';
  }

  @EventPattern<string>('placed')
  placed(@Payload() quantity: number) {
    if (quantity > 9) throw new Error('Out of stock.');
  }

  @EventPattern<string>('counted', { batch: { size: 3, wait: 60_000 } })
  counted(@Payload(ParseIntPipe) quantities: number[]) {
    if (quantities.includes(10)) throw new Error('Out of stock.');
    stored.push(...quantities);
  }

  @EventPattern<string>('paid')
  @StompTransactional()
  paid(@Ctx() context: StompContext) {
    return context.emit('shipped', 1);
  }
}

async function start(t: TestContext, setup: (app: INestApplication) => unknown) {
  const kit = await StompTestKit.start(
    { imports: [StompModule.forRoot({ retry: { delay: 1 } })], controllers: [OrdersController] },
    { hybrid: true, setup: (app) => (app.useLogger(false), setup(app)) },
  );
  t.after(() => kit.close());
  const failures = () =>
    kit.deadLettered().map(({ headers }) => [headers['x-attempts'], headers['x-error-message']]);
  return { kit, failures };
}

test('the test kit finds Fastify', async (t) => {
  const { kit } = await start(t, (app) => app.setGlobalPrefix('api'));

  assert.equal((await (kit.app as NestFastifyApplication).inject({ url: '/api/orders' })).body, 'None.');
});

test("a guard's exception is seen though a filter swallows it", async (t) => {
  const { kit, failures } = await start(t, (app) =>
    app
      .useGlobalGuards({ canActivate: () => Promise.reject(new Error('No token.')) })
      .useGlobalFilters({ catch: async () => undefined }),
  );
  await kit.emit('placed', 1);

  assert.deepEqual(failures(), [['3', 'No token.']]);
});

test("a handler's exception is seen though a global interceptor swallows it", async (t) => {
  const { kit, failures } = await start(t, (app) =>
    app.useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(catchError(() => EMPTY)) }),
  );
  await kit.emit('placed', 10);

  assert.deepEqual(failures(), [['3', 'Out of stock.']]);
});

test("a pipe's refusal is permanent, and a failure of its I/O is not", async (t) => {
  const errors = [Object.assign(new Error('Invalid.'), { issues: [] }), new Error('ECONNREFUSED')];
  const { kit, failures } = await start(t, (app) =>
    app.useGlobalPipes({ transform: (value) => (errors[value] ? Promise.reject(errors[value]) : value) }),
  );
  for (const index of [0, 1]) await kit.emit('placed', index);

  assert.deepEqual(failures(), [
    ['1', 'Invalid.'],
    ['3', 'ECONNREFUSED'],
  ]);
});

test('a global interceptor sees the success of a transaction only after its commit', async (t) => {
  const emitted: number[] = [];
  const complete = () => emitted.push(kit.emitted('shipped').length);
  const { kit } = await start(t, (app) =>
    app.useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(tap({ complete })) }),
  );
  await kit.emit('paid', {});

  assert.deepEqual(emitted, [1]);
});

test('each message of a batch passes the guards and pipes by itself', async (t) => {
  const { kit, failures } = await start(t, (app) =>
    app.useGlobalGuards({ canActivate: (host) => typeof host.switchToRpc().getData() === 'string' }),
  );
  for (const quantity of ['1', 'many', '10', '2']) kit.client.emit('counted', quantity);
  while (failures().length < 2) await sleep(10);
  await kit.settled();

  assert.deepEqual(stored, [1, 2]);
  assert.deepEqual(failures().sort(), [
    ['1', 'Validation failed (numeric string is expected)'],
    ['3', 'Out of stock.'],
  ]);
});

test('an event waits for the start-up hooks of every module', async (t) => {
  const steps: string[] = [];
  const broker = await StompBroker.start({ port: 0 });
  const handled = new Promise((resolve) => broker.on('ack', resolve));
  const producer = await StompConnection.connect({ url: broker.url });
  await producer.send('/queue/placed', '1').finally(() => producer.close());
  const slowly = (step: string) => sleep(50).then(() => steps.push(step));

  @Global()
  @Module({})
  class DatabaseModule {
    onModuleInit = () => slowly('init');
  }

  @Module({
    imports: [DatabaseModule, StompModule.forRoot({ url: broker.url })],
    controllers: [OrdersController],
  })
  class AppModule {
    onApplicationBootstrap = () => slowly('bootstrap');
  }

  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: false });
  t.after(() => app.close().finally(() => broker.close()));
  app.connectMicroservice({ strategy: app.get(ServerStomp) });
  await app.startAllMicroservices();
  await Promise.all([app.init(), handled.then(() => steps.push('handled'))]);

  assert.deepEqual(steps, ['init', 'bootstrap', 'handled']);
});

test('handlers that no microservice runs are warned of', async (t) => {
  const broker = await StompBroker.start({ port: 0 });

  @Module({ imports: [StompModule.forRoot({ url: broker.url })], controllers: [OrdersController] })
  class AppModule {}

  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: false });
  t.after(() => app.close().finally(() => broker.close()));
  const warning = new Promise<string>((warn, error) => app.useLogger({ log() {}, warn, error }));
  await app.listen(0, '127.0.0.1');

  assert.match(await warning, /No microservice runs OrdersController.placed\(\)/);
});

test('a unit test calls a handler with createStompContext()', async () => {
  const context = createStompContext({ pattern: { cmd: 'paid' } });
  await new OrdersController().paid(context);

  assert.deepEqual(context.emits, [{ pattern: 'shipped', data: 1 }]);
  assert.equal(context.getPattern(), '{"cmd":"paid"}');
});
