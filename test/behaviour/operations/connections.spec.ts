import { expect, it } from '@jest/globals';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { AsyncMicroserviceOptions } from '@nestjs/microservices';
import { StompBroker } from '../../../lib/broker/index.js';
import {
  getStompClientToken,
  getStompServerToken,
  InjectStompClient,
  StompModule,
  type ClientStomp,
  type ServerStomp,
} from '../../../lib/index.js';
import { afterTest, eventually, unique, useBroker } from '../../support/index.js';
import { captureLog, startApp } from '../../support/nest-app.js';
import { ask, emit, onEvent, onRequest } from './recording-handlers.js';

const broker = useBroker();

async function secondBroker(): Promise<StompBroker> {
  const second = await StompBroker.start({ port: 0 });
  afterTest(() => second.close());
  return second;
}

it('handlers and injected clients each use the connection that they name', async () => {
  @Injectable()
  class Clients {
    @InjectStompClient() readonly unnamed!: ClientStomp;
    @InjectStompClient('audit') readonly audit!: ClientStomp;
  }
  const queue = unique('named');
  const { app } = await startApp(
    { url: (await secondBroker()).url },
    {
      imports: [StompModule.forRootAsync({ name: 'audit', useFactory: async () => ({ url: broker.url }) })],
      controllers: [
        onRequest(queue, () => 'unnamed'),
        onRequest(queue, () => 'audit', { connection: 'audit' }),
      ],
      providers: [Clients],
    },
  );

  expect(await ask(app.get(Clients).unnamed, queue, {})).toBe('unnamed');
  expect(await ask(app.get(Clients).audit, queue, {})).toBe('audit');
});

it('a named connection has its own options, is paused by itself, and closes with the application', async () => {
  const second = await secondBroker();
  const handler = onEvent('log', { connection: 'audit' });
  const audit = StompModule.forRoot({ name: 'audit', url: second.url, destinations: { log: 'audit.log' } });
  const { app } = await startApp({ url: broker.url }, { imports: [audit], controllers: [handler] });
  const server = app.get<ServerStomp>(getStompServerToken('audit'));

  server.pause('log');
  await emit(app.get(getStompClientToken('audit')), 'log', 'entry');
  await eventually(() => expect(second.queue('/queue/audit.log').unacknowledged).toBe(1));
  expect(handler.seen()).toEqual([]);
  server.resume('log');
  expect((await handler.next()).data).toBe('entry');

  await app.close();
  await eventually(() => expect(second.queue('/queue/audit.log')).toMatchObject({ consumers: 0, depth: 0 }));
});

it('start-up fails for a handler whose connection does not exist', async () => {
  const controllers = [onEvent(unique(), { connection: 'adit' })];
  await expect(startApp({ url: broker.url }, { controllers })).rejects.toThrow(/connection "adit"/);
});

it('a handler that names no connection is warned of, where every connection has a name', async () => {
  @Module({
    imports: [StompModule.forRoot({ name: 'audit', url: broker.url })],
    controllers: [onEvent(unique())],
  })
  class AppModule {}

  const log = captureLog();
  const app = await NestFactory.createMicroservice<AsyncMicroserviceOptions>(AppModule, {
    inject: [getStompServerToken('audit')],
    useFactory: (strategy: ServerStomp) => ({ strategy }),
  });
  afterTest(() => app.close());
  await app.listen();

  expect(log).toContainEqual(expect.stringContaining('warn: Some handlers name no connection'));
});

it('start-up fails for two connections of one name', async () => {
  const imports = [StompModule.forRoot({ url: broker.url })];
  await expect(startApp({ url: broker.url }, { imports })).rejects.toThrow(/more than one StompModule/);
});
