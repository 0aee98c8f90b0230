// A service on the built package, which one of its messages kills. It prints each event or batch that it starts on.
import 'reflect-metadata';
import { writeSync } from 'node:fs';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern } from '@nestjs/microservices';
import { ServerStomp, StompModule } from 'nestjs-stomp-transport';

const [url, queue, batchSize] = process.argv.slice(2);
const batch = batchSize && { size: batchSize, wait: 1000 };

class Handlers {
  async handle(data) {
    writeSync(1, `${data}\n`);
    if ([data].flat().some((event) => event.startsWith('killer'))) process.kill(process.pid, 'SIGKILL');
  }
}
const descriptor = Object.getOwnPropertyDescriptor(Handlers.prototype, 'handle');
EventPattern(queue, { maxCrashes: 3, batch })(Handlers.prototype, 'handle', descriptor);
Controller()(Handlers);

class AppModule {}
Module({ imports: [StompModule.forRoot({ url })], controllers: [Handlers] })(AppModule);

const options = { inject: [ServerStomp], useFactory: (strategy) => ({ strategy }), logger: false };
await (await NestFactory.createMicroservice(AppModule, options)).listen();
