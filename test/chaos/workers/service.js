// Makes a Nest microservice of plain functions, since Node cannot run decorators.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, Payload } from '@nestjs/microservices';
import { ClientStomp, ServerStomp, StompModule } from 'nestjs-stomp-transport';
import { config, report } from './parent.js';

/**
 * @param {{ decorators: MethodDecorator[], handle: Function }[]} handlers Each gets the payload, the context and the client.
 * @param {import('./activity.js').Activity} activity
 * @returns {Promise<ClientStomp>}
 */
export async function startService(handlers, activity) {
  let client = undefined;
  class ChaosController {}
  const { prototype } = ChaosController;
  for (const [index, { decorators, handle }] of handlers.entries()) {
    const name = `handler${index}`;
    prototype[name] = (payload, context) => handle(payload, context, client);
    Payload()(prototype, name, 0);
    Ctx()(prototype, name, 1);
    Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  }
  Controller()(ChaosController);

  class AppModule {}
  Module({ imports: [StompModule.forRoot({ url: config.url })], controllers: [ChaosController] })(AppModule);
  const app = await NestFactory.createMicroservice(AppModule, {
    inject: [ServerStomp],
    useFactory: (strategy) => ({ strategy }),
  });
  client = app.get(ClientStomp);
  const server = app.get(ServerStomp);
  server.on('disconnect', () => activity.onDisconnect());
  report(server, () => activity.takeProgress());
  app.enableShutdownHooks();
  await app.listen();
  return client;
}
