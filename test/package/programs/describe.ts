// /describe finds handlers through Nest's private parts, so it runs on each version of Nest.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ServerStomp, StompEvent, StompModule } from 'nestjs-stomp-transport';
import { StompBroker } from 'nestjs-stomp-transport/broker';
import { checkStomp, describeStomp, toAsyncApi, toBrokerConfig } from 'nestjs-stomp-transport/describe';

@Controller()
class OrdersController {
  @StompEvent('orders.placed')
  ship() {}
}

it('describes, configures and checks an application', async (t) => {
  const broker = await StompBroker.start({ port: 0 });
  @Module({ imports: [StompModule.forRoot({ url: broker.url })], controllers: [OrdersController] })
  class AppModule {}
  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: false });
  t.after(() => app.close().finally(() => broker.close()));
  const description = await describeStomp(app);

  assert.equal(description.connections[0]?.subscriptions[0]?.handlers[0]?.class, 'OrdersController');
  assert.match(
    toBrokerConfig(description, { broker: 'artemis', account: 'orders' }),
    /"orders\.placed\.dlq"/,
  );
  assert.match(JSON.stringify(toAsyncApi(description, { title: 'Orders', version: '1' })), /orders\.placed/);
  assert.deepEqual(await checkStomp(app), []);
});

it('finds a server that was connected without StompModule', async (t) => {
  @Module({ controllers: [OrdersController] })
  class AppModule {}
  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: false });
  t.after(() => app.close());
  app.connectMicroservice({ strategy: new ServerStomp() });

  const { connections } = await describeStomp(app);
  assert.equal(connections[0]?.subscriptions[0]?.destination, '/queue/orders.placed');
});
