import { describe, expect, it } from '@jest/globals';
import { Injectable, Module, type ModuleMetadata, type NestInterceptor, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientsModule, type AsyncMicroserviceOptions, type ClientProxy } from '@nestjs/microservices';
import { map } from 'rxjs';
import {
  ClientStomp,
  InjectStompClient,
  ServerStomp,
  StompModule,
  StompPermanentException,
} from '../../../lib/index.js';
import { StompConnection } from '../../../lib/engine/index.js';
import {
  fail,
  failureOf,
  firstIn,
  last,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, useBroker } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

const broker = useBroker();

function moduleOf(metadata: ModuleMetadata): Type {
  captureLog();
  @Module(metadata)
  class AppModule {}
  return AppModule;
}

async function servePlainly(metadata: ModuleMetadata) {
  const strategy = new ServerStomp({ url: broker.url, retry: { delay: 1 } });
  const app = await NestFactory.createMicroservice(moduleOf(metadata), { strategy });
  afterTest(() => app.close());
  await app.listen();
  return app;
}

it('forRootAsync takes its options from a provider, and injects the client', async () => {
  const queue = newQueue();
  @Injectable()
  class Caller {
    constructor(@InjectStompClient() readonly client: ClientStomp) {}
  }
  const config = moduleOf({ providers: [{ provide: 'URL', useValue: broker.url }], exports: ['URL'] });
  const stomp = StompModule.forRootAsync({
    imports: [config],
    inject: ['URL'],
    useFactory: async (url: string) => ({ url }),
  });
  const app = await NestFactory.createMicroservice<AsyncMicroserviceOptions>(
    moduleOf({ imports: [stomp], providers: [Caller], controllers: [onRequest(queue, () => 'pong')] }),
    { inject: [ServerStomp], useFactory: (strategy: ServerStomp) => ({ strategy }) },
  );
  afterTest(() => app.close());
  await app.listen();

  expect(await last(app.get(Caller).client.send(queue, {}))).toBe('pong');
});

describe('without StompModule', () => {
  it('a failure is still retried and dead-lettered, and a permanent one at once', async () => {
    const [queue, permanent] = [newQueue(), newQueue()];
    await servePlainly({
      controllers: [
        onEvent(queue, () => fail()),
        onEvent(permanent, () => Promise.reject(new StompPermanentException('never'))),
      ],
    });
    const client = newClient({ url: broker.url });
    for (const each of [queue, permanent]) client.emit(each, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers).toMatchObject({
      'x-attempts': '3',
      'x-error-message': 'Internal server error',
    });
    expect((await firstIn(broker.url, `${permanent}.dlq`)).headers).toMatchObject({
      'x-attempts': '1',
      'x-error-message': 'never',
    });
  });

  it('ClientsModule takes ClientStomp as its customClass, and closes it', async () => {
    const queue = newQueue();
    const clients = ClientsModule.register([
      { name: 'BUS', customClass: ClientStomp, options: { url: broker.url } },
    ]);
    const app = await servePlainly({ imports: [clients], controllers: [onRequest(queue, () => 'pong')] });
    const client = app.get<ClientProxy>('BUS');

    expect(await last(client.send(queue, {}))).toBe('pong');
    const connection = client.unwrap<StompConnection>();
    await app.close();
    expect(connection.connected).toBe(false);
  });
});

describe.each([true, false])('a hybrid application, with inheritAppConfig %s', (inheritAppConfig) => {
  it("answers, and dead-letters with the handler's own reason", async () => {
    const [requests, events] = [newQueue(), newQueue()];
    const app = await NestFactory.create(
      moduleOf({
        imports: [StompModule.forRoot({ url: broker.url, retry: false })],
        controllers: [onRequest(requests, () => 'pong'), onEvent(events, () => fail())],
      }),
    );
    afterTest(() => app.close());
    const shout: NestInterceptor = { intercept: (_, next) => next.handle().pipe(map((text) => `${text}!`)) };
    app.useGlobalInterceptors(shout);
    app.connectMicroservice({ strategy: app.get(ServerStomp) }, { inheritAppConfig });
    await app.startAllMicroservices();
    await app.init();
    const client = app.get(ClientStomp);
    client.emit(events, {});

    expect(await last(client.send(requests, {}))).toBe(inheritAppConfig ? 'pong!' : 'pong');
    expect((await firstIn(broker.url, `${events}.dlq`)).headers['x-error-message']).toBe('boom');
  });
});

it('unwrap() gives the connection, or says what to call first', async () => {
  expect(() => new ServerStomp().unwrap()).toThrow('listen()');
  expect(() => new ClientStomp().unwrap()).toThrow('connect()');
  const { server, client } = await serve(
    broker.url,
    onEvent(newQueue(), () => undefined),
  );

  expect(server.unwrap()).toBeInstanceOf(StompConnection);
  expect(await client.connect()).toBe(client.unwrap());
});

it('a closed client refuses work until connect()', async () => {
  const queue = newQueue();
  const { client } = await serve(
    broker.url,
    onRequest(queue, () => 'pong'),
  );
  const statuses: string[] = [];
  client.status.subscribe((status) => statuses.push(status));
  await client.connect();
  await client.close();

  for (const work of [
    client.emit(queue, {}),
    client.send(queue, {}),
    client.transaction(() => client.emit(queue, {})),
  ].map(failureOf)) {
    expect((await work).code).toBe('STOMP_CLOSED');
  }
  await client.connect();
  expect(await last(client.send(queue, {}))).toBe('pong');
  expect(statuses).toEqual(['connected', 'disconnected', 'connected']);
});

it('a server listens again after close()', async () => {
  const queue = newQueue();
  const { server, client } = await serve(
    broker.url,
    onRequest(queue, () => 'pong'),
  );
  await server.close();
  await server.listen((error) => expect(error).toBeUndefined());

  expect(await last(client.send(queue, {}))).toBe('pong');
});
