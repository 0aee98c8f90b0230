import { describe, expect, it } from '@jest/globals';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterTest, deferred, eventually, LONG_PATIENCE, unique, useBroker } from '../../support/index.js';
import {
  fail,
  firstIn,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  range,
  sendRaw,
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

describe('close()', () => {
  it('lets running handlers reply, emit and acknowledge, and starts no more', async () => {
    const [events, requests, output] = [newQueue(), newQueue(), newQueue()];
    const released = deferred();
    const started: string[] = [];
    const handle = async (data: string): Promise<string> => {
      started.push(data);
      await released.promise;
      await last(client.emit(output, data));
      return data;
    };
    const { app, client } = await serve(
      broker.url,
      onEvent(events, handle, { concurrency: 1 }),
      onRequest(requests, handle),
    );
    const caller = newClient({ url: broker.url });
    await Promise.all(['running', 'waiting'].map((data) => last(caller.emit(events, data))));
    const reply = last(caller.send(requests, 'request'));
    await eventually(() => expect(started).toHaveLength(2));

    const closed = app.close();
    await last(caller.emit(newQueue(), 'a round trip'));
    released.resolve();
    await closed;

    expect(await reply).toBe('request');
    expect((await leftIn(broker.url, output)).sort()).toEqual(['request', 'running']);
    expect(await leftIn(broker.url, events)).toEqual(['waiting']);
    expect(await leftIn(broker.url, requests)).toEqual([]);
  });

  it('leaves a failure to the broker, and does not wait for a retry', async () => {
    const [failing, retrying] = [newQueue(), newQueue()];
    const released = deferred();
    let runs = 0;
    const { server, client, log } = await serve(
      broker.url,
      onEvent(failing, () => ++runs && released.promise.then(() => fail()), { retry: false }),
      onEvent(retrying, () => ++runs && fail(), { concurrency: 1, retry: { delay: 60_000 } }),
    );
    for (const queue of [failing, retrying]) client.emit(queue, 'kept');
    await eventually(() => expect(runs).toBe(2));

    const closed = server.close();
    released.resolve();
    await closed;

    expect(await leftIn(broker.url, failing)).toEqual(['kept']);
    expect(await leftIn(broker.url, retrying)).toEqual(['kept']);
    expect(await leftIn(broker.url, `${failing}.dlq`)).toEqual([]);
    expect(log).not.toContainEqual(expect.stringContaining('gracePeriod'));
  });

  it('dead-letters the failure of a topic message, which the broker would forget', async () => {
    const name = newQueue().slice('/queue/'.length);
    const started = deferred();
    const released = deferred();
    const { server, client } = await serve(
      broker.url,
      onEvent(`/topic/${name}`, () => (started.resolve(), released.promise.then(() => fail()))),
    );
    client.emit(`/topic/${name}`, 'kept');
    await started.promise;

    const closed = server.close();
    released.resolve();
    await closed;

    expect(await leftIn(broker.url, `/queue/${name}.dlq`)).toEqual(['kept']);
  });

  it('gives up on a handler after gracePeriod, says so, and the broker has the message', async () => {
    const queue = newQueue();
    const started = deferred();
    const { app, log } = await serve(
      { url: broker.url, gracePeriod: 50 },
      onEvent(queue, () => (started.resolve(), new Promise(() => undefined))),
    );
    await sendRaw(broker.url, queue, 'stuck');
    await started.promise;
    await app.close();

    expect(log).toContainEqual(expect.stringContaining('did not finish within gracePeriod (50 ms)'));
    expect((await firstIn(broker.url, queue)).text).toBe('stuck');
  });

  it("names a forgotten manual ack, and does not promise that a plain topic's message comes again", async () => {
    const topic = `/topic/${unique('news')}`;
    const started = deferred();
    const { app, log } = await serve(
      { url: broker.url, gracePeriod: 50 },
      onEvent(topic, () => started.resolve(), { ack: 'manual' }),
    );
    await sendRaw(broker.url, topic, 'forgotten');
    await started.promise;
    await app.close();

    expect(log).toContainEqual(expect.stringMatching(`${topic} .*context.ack.*Its messages are lost`));
  });
});

it('a rolling restart neither loses nor repeats a message', async () => {
  const queue = newQueue();
  const handled: number[] = [];
  const producer = newClient({ url: broker.url });
  await Promise.all(range(600).map((n) => last(producer.emit(queue, n))));
  const handle = async (n: number) => {
    await nextTurn();
    handled.push(n);
  };

  let previous: Awaited<ReturnType<typeof serve>> | undefined;
  for (const round of range(4)) {
    const next = await serve(broker.url, onEvent(queue, handle, { prefetch: 20, concurrency: 5 }));
    for (const n of range(100)) producer.emit(queue, 600 + round * 100 + n);
    await previous?.app.close();
    previous = next;
  }
  await eventually(() => expect(new Set(handled).size).toBe(1000), LONG_PATIENCE);
  await previous!.app.close();

  expect(handled).toHaveLength(1000);
  expect(await leftIn(broker.url, queue)).toEqual([]);
});

it('a closing instance leaves requests and events to another while an unrelated event still runs', async () => {
  const [slow, requests, events] = [newQueue(), newQueue(), newQueue()];
  const [started, released] = [deferred(), deferred()];
  const [answered, handled] = [[] as number[], [] as number[]];
  const shared = () => [
    onRequest(requests, (n: number) => (answered.push(n), n)),
    onEvent(events, (n: number) => handled.push(n)),
  ];
  const unrelated = onEvent(slow, () => (started.resolve(), released.promise));
  const closing = await serve({ url: broker.url, gracePeriod: 60_000 }, unrelated, ...shared());
  afterTest(() => released.resolve());
  const other = await serve(broker.url, ...shared());
  const caller = newClient({ url: broker.url, requestTimeout: 10_000 });
  await last(caller.emit(slow, 'slow'));
  await started.promise;
  await last(caller.send(requests, 0));

  const replies = Promise.all(range(100).map((n) => last(caller.send(requests, n + 1))));
  for (const n of range(100)) caller.emit(events, n);
  await eventually(() => expect(answered.length).toBeGreaterThan(1));
  const closed = closing.app.close();
  const later = Promise.all(range(100).map((n) => last(caller.send(requests, n + 101))));

  expect([0, ...(await replies), ...(await later)]).toEqual(range(201));
  await eventually(() => expect(handled).toHaveLength(100));
  released.resolve();
  await closed;
  await other.app.close();
  expect([answered.length, handled.length]).toEqual([201, 100]);
  for (const queue of [slow, requests, events]) expect(await leftIn(broker.url, queue)).toEqual([]);
});
