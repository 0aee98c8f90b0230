// A service in a process of its own, on the built package. It prints what happens, and is steered by a test.
import 'reflect-metadata';
import { Controller, Global, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern } from '@nestjs/microservices';
import { ClientStomp, ServerStomp, StompModule } from 'nestjs-stomp-transport';
import { lastValueFrom } from 'rxjs';

const [url, queue, form] = process.argv.slice(2);
const decorated = (target, ...decorators) => Reflect.decorate(decorators, target);
const announcer = (name) => ({
  provide: name,
  useValue: { onModuleDestroy: () => console.log(`destroyed ${name}`) },
});

class Handlers {
  async handle(data) {
    if (data === 'failing') throw new Error('boom');
    console.log('started');
    await new Promise((resolve) =>
      process.once('SIGUSR2', resolve).once('SIGTERM', () => console.log('signalled')),
    );
    await lastValueFrom(app.get(ClientStomp).emit(`${queue}.out`, data));
    console.log('finished');
  }
}
const descriptor = Object.getOwnPropertyDescriptor(Handlers.prototype, 'handle');
EventPattern(queue, { concurrency: 1, retry: { delay: 60_000 } })(Handlers.prototype, 'handle', descriptor);

const root = decorated(
  class {},
  Module({
    imports: [
      decorated(class {}, Module({ providers: [announcer('feature')] })),
      decorated(class {}, Global(), Module({ providers: [announcer('global')] })),
      StompModule.forRoot({ url, gracePeriod: 60_000 }),
    ],
    controllers: [decorated(Handlers, Controller())],
    providers: [announcer('root')],
  }),
);

let app;
if (form === 'hybrid') {
  app = await NestFactory.create(root, { logger: false });
  app.connectMicroservice({ strategy: app.get(ServerStomp) });
  await app.enableShutdownHooks().init();
  await app.startAllMicroservices();
} else {
  const options = { logger: false, inject: [ServerStomp], useFactory: (strategy) => ({ strategy }) };
  app = await NestFactory.createMicroservice(root, options);
  if (form === 'microservice') app.enableShutdownHooks();
  await app.listen();
}

if (form === 'closing') {
  // Leaves a retry waiting, a request pending and an emit unconfirmed.
  const client = app.get(ClientStomp);
  await lastValueFrom(client.emit(queue, 'failing'));
  client.send(`${queue}.unanswered`, {}).subscribe({ error: ({ code }) => console.log(code) });
  await lastValueFrom(client.emit(`${queue}.out`, 'first'));
  client.emit(`${queue}.out`, 'last');
  await app.close();
}
