import { expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { ask, emit, failOnce, onEvent, onRequest, watch } from './recording-handlers.js';

const broker = useBroker();

/** Timers may round down. */
const SLACK = 20;
const delayed = (data: unknown, ms: number) => new StompRecordBuilder(data).setDelay(ms).build();

it.each(['queue', 'topic'])('a delayed event to a %s does not come early', async (kind) => {
  const destination = `/${kind}/${unique('delayed')}`;
  const handler = onEvent(destination);
  const { client } = await startApp({ url: broker.url }, { controllers: [handler] });

  const sentAt = Date.now();
  await emit(client, destination, delayed({ id: 1 }, 600));

  const { data, at, context } = await handler.next();
  expect([data, context.getDestination()]).toEqual([{ id: 1 }, destination]);
  expect(at - sentAt).toBeGreaterThanOrEqual(600 - SLACK);
});

it('a short delay is not held up by a long one, and outlives its sender', async () => {
  const queue = unique('delayed');
  const client = newClient({ url: broker.url });
  await emit(client, queue, delayed('long', 60_000));
  await emit(client, queue, delayed('short', 200));
  await client.close();

  expect((await (await watch(broker.url, `/queue/${queue}`)).next('MESSAGE')).text).toBe('short');
});

it('a delayed request is answered', async () => {
  const queue = unique('delayed');
  const { client } = await startApp({ url: broker.url }, { controllers: [onRequest(queue, (n) => n + 1)] });
  expect(await ask(client, queue, delayed(1, 100))).toBe(2);
});

it('a long retry waits on the broker: it frees the prefetch window, and survives a restart', async () => {
  const queue = unique('patient');
  const extras = { prefetch: 1, retry: { attempts: 2, delay: 2000 } };
  const before = onEvent(queue, extras, (data, context) => data === 'slow' && failOnce(data, context));
  const { app, client } = await startApp({ url: broker.url }, { controllers: [before] });

  await emit(client, queue, 'slow');
  await emit(client, queue, 'quick');
  const first = await before.next();
  expect((await before.next()).data).toBe('quick');
  await app.close();

  const after = onEvent(queue, extras);
  await startApp({ url: broker.url }, { controllers: [after] });
  // On a busy machine the retry may come before the restart.
  const { data, context, at } = before.runs[2] ?? (await after.next());
  expect([data, context.getAttempt()]).toEqual(['slow', 2]);
  expect(context.getHeaders()).toMatchObject({
    'x-message-id': first.context.getHeaders()['x-message-id'],
    'x-retry-attempt': '2',
  });
  expect(at - first.at).toBeGreaterThanOrEqual(2000 - SLACK);
});
