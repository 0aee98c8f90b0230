import { expect, it } from '@jest/globals';
import { ServerStomp } from '../../../lib/index.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { ask, emit, onEvent, onRequest, watch } from './recording-handlers.js';

const broker = useBroker();

it('a paused handler starts nothing while others go on, and resumes in order', async () => {
  const [queue, other] = [unique('paused'), unique('other')];
  const handler = onEvent(queue, { concurrency: 1, prefetch: 2 });
  const controllers = [handler, onRequest(other, () => 'pong')];
  const { client, server } = await startApp({ url: broker.url }, { controllers });

  server.pause(queue);
  for (const number of [1, 2, 3, 4]) await emit(client, queue, number);
  expect(await ask(client, other, 'ping')).toBe('pong');
  expect(handler.seen()).toEqual([]);

  server.resume(queue);
  await eventually(() => expect(handler.seen()).toEqual([1, 2, 3, 4]));
});

it('what was running at the pause is acknowledged, and what was waiting goes back at shutdown', async () => {
  const queue = unique('paused');
  const release = deferred();
  const handler = onEvent(queue, { concurrency: 1 }, () => release.promise);
  const { app, client, server } = await startApp({ url: broker.url }, { controllers: [handler] });
  await emit(client, queue, 'running');
  await handler.next();

  server.pause(queue);
  await emit(client, queue, 'waiting');
  release.resolve();
  await app.close();

  expect(handler.seen()).toEqual(['running']);
  expect((await (await watch(broker.url, `/queue/${queue}`)).next('MESSAGE')).text).toBe('waiting');
});

it('a handler can be paused before start-up', async () => {
  const [queue, other] = [unique('paused'), unique('other')];
  const handler = onEvent(queue);
  const controllers = [handler, onRequest(other, () => 'pong')];
  const { client, server } = await startApp({ url: broker.url }, { controllers }, (app) =>
    app.get(ServerStomp).pause(queue),
  );

  await emit(client, queue, 'early');
  await ask(client, other, 'ping');
  expect(handler.seen()).toEqual([]);
  server.resume(queue);
  expect((await handler.next()).data).toBe('early');
});

it('pausing a pattern that has no handler is an error', async () => {
  const { server } = await startApp({ url: broker.url }, { controllers: [onEvent(unique())] });
  expect(() => server.pause('nobody')).toThrow('/queue/nobody');
});

it('before start-up, that error fails the start-up', async () => {
  const starting = startApp({ url: broker.url }, { controllers: [onEvent(unique())] }, (app) =>
    app.get(ServerStomp).pause('nobody'),
  );
  await expect(starting).rejects.toThrow('Cannot pause or resume /queue/nobody');
});
