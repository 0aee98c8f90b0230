import { expect, it } from '@jest/globals';
import { Module, type Type } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import type { AsyncMicroserviceOptions } from '@nestjs/microservices';
import { ClientStomp, ServerStomp, StompModule } from '../../../lib/index.js';
import { afterTest, unique, useBroker } from '../../support/index.js';
import { captureLog, startApp } from '../../support/nest-app.js';
import { emit, fail, onEvent, watch } from './recording-handlers.js';

const broker = useBroker();

/** As in the environment, every value is a string or missing. */
async function startWith(environment: Record<string, string>, controller: Type): Promise<ClientStomp> {
  @Module({
    imports: [
      StompModule.forRootAsync({
        imports: [ConfigModule.forRoot({ ignoreEnvFile: true, load: [() => environment] })],
        inject: [ConfigService],
        useFactory: (config: ConfigService) => ({
          url: broker.url,
          destinations: { orders: config.get('ORDERS_QUEUE') },
          handlers: {
            orders: {
              retry: { attempts: config.get('ORDERS_ATTEMPTS') },
              deadLetter: config.get('ORDERS_DEAD_LETTER'),
            },
          },
        }),
      }),
    ],
    controllers: [controller],
  })
  class AppModule {}

  captureLog();
  const app = await NestFactory.createMicroservice<AsyncMicroserviceOptions>(AppModule, {
    inject: [ServerStomp],
    useFactory: (strategy: ServerStomp) => ({ strategy }),
    abortOnError: false,
  });
  afterTest(() => app.close());
  await app.listen();
  return app.get(ClientStomp);
}

it('the destination and the options of a handler come from ConfigService', async () => {
  const [queue, parked] = [unique('configured'), unique('parked')];
  const handler = onEvent('orders', { retry: { attempts: 9, delay: 1 } }, fail);
  const environment = { ORDERS_QUEUE: queue, ORDERS_ATTEMPTS: '2', ORDERS_DEAD_LETTER: parked };
  await emit(await startWith(environment, handler), 'orders', { id: 1 });

  const { headers } = await (await watch(broker.url, `/queue/${parked}`)).next('MESSAGE');
  expect(headers).toMatchObject({ 'x-original-destination': `/queue/${queue}`, 'x-attempts': '2' });
  expect(handler.runs[0]!.context.getPattern()).toBe('orders');
});

it('what the configuration leaves unset stays as the decorator has it', async () => {
  const [queue, parked] = [unique('configured'), unique('parked')];
  const handler = onEvent('orders', { retry: { attempts: 4, delay: 1 }, deadLetter: parked }, fail);
  await emit(await startWith({ ORDERS_QUEUE: queue }, handler), 'orders', { id: 1 });

  const { headers } = await (await watch(broker.url, `/queue/${parked}`)).next('MESSAGE');
  expect(headers['x-attempts']).toBe('4');
});

it('a wrong value stops start-up, and is named', async () => {
  await expect(startWith({ ORDERS_ATTEMPTS: 'many' }, onEvent('orders'))).rejects.toThrow(
    /handlers\.orders\.retry\.attempts/,
  );
});

it('options for a pattern that no handler has stop start-up', async () => {
  const options = { url: broker.url, handlers: { odrers: { concurrency: 1 } } };
  await expect(startApp(options, { controllers: [onEvent(unique())] })).rejects.toThrow(/handlers\.odrers/);
});
