import { expect, it } from '@jest/globals';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { deferred, eventually, useBroker } from '../../support/index.js';
import { fail, firstIn, last, newQueue, onEvent, onRequest, range, serve } from './apps-and-clients.js';

const broker = useBroker();

it('runs as many handlers at once as concurrency allows, and no more', async () => {
  const queue = newQueue();
  const released = deferred();
  const count = { running: 0, peak: 0, done: 0 };
  const handle = async () => {
    count.peak = Math.max(count.peak, ++count.running);
    await released.promise;
    await nextTurn();
    count.running--;
    count.done++;
  };
  const { client } = await serve(broker.url, onEvent(queue, handle, { concurrency: 3 }));
  await Promise.all(range(20).map((n) => last(client.emit(queue, n))));
  await eventually(() => expect(count.running).toBe(3));
  released.resolve();

  await eventually(() => expect(count).toEqual({ running: 0, peak: 3, done: 20 }));
});

it('leaves what is beyond prefetch to other consumers, and keeps other queues flowing', async () => {
  const [queue, other] = [newQueue(), newQueue()];
  const released = deferred();
  const seen: number[] = [];
  const { client } = await serve(
    broker.url,
    onEvent(queue, (n) => seen.push(n) && released.promise, { prefetch: 2 }),
    onRequest(other, () => 'flowing'),
  );
  await Promise.all(range(3).map((n) => last(client.emit(queue, n))));
  await eventually(() => expect(seen).toEqual([0, 1]));

  expect(await last(client.send(other, {}))).toBe('flowing');
  expect((await firstIn(broker.url, queue)).text).toBe('2');
  released.resolve();
});

it('keeps order with a concurrency of 1, through retries and dead letters', async () => {
  const queue = newQueue();
  const runs: number[] = [];
  const handler = onEvent(queue, (n, context) => runs.push(n) && context.getAttempt() <= n % 4 && fail(), {
    concurrency: 1,
  });
  const { client } = await serve(broker.url, handler);
  for (const n of range(12)) client.emit(queue, n);

  const expected = range(12).flatMap((n) => range(Math.min((n % 4) + 1, 3)).map(() => n));
  await eventually(() => expect(runs).toEqual(expected));
});

it('lets other messages run while retries wait', async () => {
  const queue = newQueue();
  const runs: string[] = [];
  const handler = onEvent(queue, (data) => runs.push(data) && data === 'bad' && fail(), {
    concurrency: 2,
    retry: { delay: 1500 },
  });
  const { client } = await serve(broker.url, handler);
  for (const data of ['bad', 'bad', 'good']) client.emit(queue, data);

  await eventually(() => expect(runs.slice(0, 3)).toEqual(['bad', 'bad', 'good']));
});
