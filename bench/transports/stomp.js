// The set-up of the README, with every default.
import { NestFactory } from '@nestjs/core';
import { ClientStomp, ServerStomp, StompModule } from 'nestjs-stomp-transport';
import { appModule } from './app-module.js';

export async function client({ url }) {
  const module = appModule({ imports: [StompModule.forRoot({ url })] });
  const proxy = (await NestFactory.createApplicationContext(module, { logger: ['error'] })).get(ClientStomp);
  await proxy.connect();
  return proxy;
}

export async function serve({ url, patterns, isRequest }, handle) {
  const module = appModule({ imports: [StompModule.forRoot({ url })], patterns, isRequest, handle });
  const options = { inject: [ServerStomp], useFactory: (strategy) => ({ strategy }), logger: ['error'] };
  await (await NestFactory.createMicroservice(module, options)).listen();
}
