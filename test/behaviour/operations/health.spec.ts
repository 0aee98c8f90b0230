import { expect, it } from '@jest/globals';
import type { INestApplicationContext } from '@nestjs/common';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { StompHealthIndicator, StompModule, type StompHealthOptions } from '../../../lib/index.js';
import { afterTest, deferred, eventually, startProxy, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { emit, onEvent } from './recording-handlers.js';

const broker = useBroker();
const reconnect = { maxDelay: 50 };

/** What Terminus would answer, with 200 or with 503. */
function healthOf(app: INestApplicationContext, options?: StompHealthOptions): Promise<any> {
  const indicator = () => app.get(StompHealthIndicator).check('stomp', options);
  return app
    .get(HealthCheckService)
    .check([indicator])
    .catch((error) => error.getResponse());
}

async function openProxy() {
  const proxy = await startProxy(broker.url);
  afterTest(() => proxy.close());
  return proxy;
}

it('health follows the connection and the subscriptions through an outage', async () => {
  const proxy = await openProxy();
  const [active, paused] = [`/queue/${unique()}`, `/queue/${unique()}`];
  const metadata = { imports: [TerminusModule], controllers: [onEvent(active), onEvent(paused)] };
  const { app, server } = await startApp({ url: proxy.url, reconnect }, metadata);
  server.pause(paused);
  const up = { status: 'up', subscriptions: { [active]: 'active', [paused]: 'paused' } };
  expect(await healthOf(app)).toMatchObject({ status: 'ok', info: { stomp: up } });

  proxy.refuse();
  proxy.cut();
  const down = {
    status: 'down',
    message: expect.stringContaining(`127.0.0.1:${proxy.port}`),
    subscriptions: { [active]: 'down', [paused]: 'down' },
  };
  await eventually(async () => expect((await healthOf(app)).error).toEqual({ stomp: down }));
  expect(JSON.stringify(await healthOf(app))).not.toContain('guest:guest');

  proxy.accept();
  await eventually(async () => expect((await healthOf(app)).info).toEqual({ stomp: up }));
});

it('a connection that only produces is checked by its name, before its first emit', async () => {
  const proxy = await openProxy();
  proxy.refuse();
  const imports = [TerminusModule, StompModule.forRoot({ name: 'audit', url: proxy.url, reconnect })];
  const { app } = await startApp({ url: broker.url }, { imports });
  const audit = { connection: 'audit', timeout: 50 };

  expect((await healthOf(app, audit)).status).toBe('error');
  expect((await healthOf(app)).status).toBe('ok');
  proxy.accept();
  await eventually(async () => expect((await healthOf(app, audit)).status).toBe('ok'));
});

it('health is down as soon as the application starts to drain', async () => {
  const queue = unique();
  const release = deferred();
  const handler = onEvent(queue, {}, () => release.promise);
  const { app, client } = await startApp({ url: broker.url }, { controllers: [handler] });
  const indicator = app.get(StompHealthIndicator);
  await emit(client, queue, {});
  await handler.next();

  const closed = app.close();
  const down = { status: 'down', message: 'The application is shutting down.' };
  await eventually(async () => expect((await indicator.check('stomp')).stomp).toMatchObject(down));
  release.resolve();
  await closed;
});

it('a mistake in the options of a check is named', async () => {
  const indicator = (await startApp({ url: broker.url }, {})).app.get(StompHealthIndicator);
  await expect(indicator.check('stomp', { connection: 'adit' })).rejects.toThrow('adit');
  await expect(indicator.check('stomp', { name: 'audit' } as object)).rejects.toThrow('"name" is unknown');
});
