import { expect, it } from '@jest/globals';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { StompRecordBuilder, type StompContext } from '../../../lib/index.js';
import { deferred, eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';
import {
  fail,
  firstIn,
  last,
  newClient,
  newQueue,
  onEvent,
  proxyTo,
  range,
  serve,
} from '../nest/apps-and-clients.js';

const broker = useBroker();

interface Event {
  key?: string | number;
  n: number;
}
const orderBy = ({ key }: Event) => key;

it('runs each key in order and alone, through failures and a cut connection', async () => {
  const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
  const [KEYS, EVENTS] = [20, 25];
  const producer = newClient({ url: broker.url });
  await Promise.all(
    range(KEYS * EVENTS).map((i) => last(producer.emit(queue, { key: i % KEYS, n: Math.floor(i / KEYS) }))),
  );

  const finished = range(KEYS).map(() => [] as number[]);
  const running = new Set<unknown>();
  const seen = { runs: 0, overlaps: 0, widest: 0 };
  const handle = async ({ key, n }: Event, context: StompContext) => {
    if (running.has(key)) seen.overlaps++;
    seen.widest = Math.max(seen.widest, running.add(key).size);
    if (++seen.runs === 200) proxy.cut();
    await nextTurn();
    running.delete(key);
    if ((Number(key) * 7 + n * 3) % 5 >= context.getAttempt() + 2) fail();
    finished[Number(key)]!.push(n);
  };
  await serve(proxy.url, onEvent(queue, handle, { orderBy }));

  // After the cut, events whose acks were lost come again. First successes must still be in order.
  await eventually(
    () => expect(finished.map((ns) => [...new Set(ns)])).toEqual(range(KEYS).map(() => range(EVENTS))),
    LONG_PATIENCE,
  );
  expect(seen.overlaps).toBe(0);
  expect(seen.widest).toBeGreaterThan(1);
});

it('lets other keys, and events without one, pass a key that is slow or waits for a long retry', async () => {
  const queue = newQueue();
  const released = deferred();
  const runs: string[] = [];
  const handle = ({ key, n }: Event) => {
    runs.push(`${key}${n}`);
    if (key === 'failing') fail();
    return key === 'quick' || released.promise;
  };
  const { client } = await serve(
    broker.url,
    onEvent(queue, handle, { orderBy, concurrency: 4, retry: { delay: 60_000 } }),
  );
  for (const key of ['slow', 'failing', undefined, 'quick'])
    for (const n of range(2)) client.emit(queue, { key, n });

  await eventually(() =>
    expect(runs).toEqual(['slow0', 'failing0', 'undefined0', 'undefined1', 'quick0', 'quick1']),
  );
  released.resolve();
  await eventually(() => expect(runs.slice(6)).toEqual(['slow1']));
});

it('takes the key from a header, and goes on after a dead letter', async () => {
  const queue = newQueue();
  const runs: number[] = [];
  const { client } = await serve(
    { url: broker.url, orderBy: 'customer' },
    onEvent(queue, (n) => runs.push(n) && n === 0 && fail()),
  );
  for (const n of range(2))
    client.emit(queue, new StompRecordBuilder(n).setHeaders({ customer: 'ann' }).build());

  await eventually(() => expect(runs).toEqual([0, 0, 0, 1]));
});

it('takes the key from JMSXGroupID, or warns if the broker does not show it', async () => {
  const queue = newQueue();
  const finished: number[] = [];
  const handle = (n: number, context: StompContext) =>
    n === 0 && context.getAttempt() === 1 ? fail() : finished.push(n);
  const { client, log } = await serve(
    broker.url,
    onEvent(queue, handle, { orderBy: 'JMSXGroupID', retry: { delay: 200 } }),
  );
  for (const n of range(3))
    client.emit(queue, new StompRecordBuilder(n).setHeaders({ JMSXGroupID: 'ann' }).build());
  await eventually(() => expect(finished).toHaveLength(3));
  const warnings = log.filter((line) => line.includes('orderBy keeps no order'));
  if (broker.traits.showsJmsGroups) expect([finished, warnings]).toEqual([range(3), []]);
  else expect(warnings).toHaveLength(1);
});

it.each(['custmer', ({ custmer }: any) => custmer])(
  'warns once if no message has the key %s',
  async (key) => {
    const queue = newQueue();
    let runs = 0;
    const { client, log } = await serve(
      broker.url,
      onEvent(queue, () => runs++, { orderBy: key }),
    );
    const record = new StompRecordBuilder({ customer: 'ann' }).setHeaders({ customer: 'ann' }).build();
    await Promise.all(range(3).map(() => last(client.emit(queue, record))));
    await eventually(() => expect(runs).toBe(3));
    expect(log.filter((line) => line.includes('orderBy'))).toEqual([
      expect.stringMatching(/^warn: .*no message has had/),
    ]);
  },
);

it('keeps the order of arrival behind a deserializer of uneven speed', async () => {
  const queue = newQueue();
  const second = deferred();
  const deserialize = async (body: Buffer) => {
    const data = JSON.parse(body.toString());
    if (data.n === 0) await second.promise;
    else second.resolve();
    return { data };
  };
  const runs: number[] = [];
  const { client } = await serve(
    { url: broker.url, deserializer: { deserialize } },
    onEvent(queue, ({ n }) => runs.push(n), { orderBy }),
  );
  for (const n of range(2)) client.emit(queue, { key: 'a', n });

  await eventually(() => expect(runs).toEqual([0, 1]));
});

it('asks a deserializer that has hung again, and keeps the order', async () => {
  const [queue, runs] = [newQueue(), [] as number[]];
  let calls = 0;
  const deserialize = (body: Buffer) =>
    ++calls === 1 ? deferred().promise : { data: JSON.parse(String(body)) };
  const { client } = await serve(
    { url: broker.url, deserializer: { deserialize } },
    onEvent(queue, ({ n }) => runs.push(n), { orderBy, timeout: 200 }),
  );
  for (const n of range(2)) client.emit(queue, { key: 'a', n });

  await eventually(() => expect(runs).toEqual([0, 1]));
});

it('dead-letters an event whose key cannot be read', async () => {
  const queue = newQueue();
  const { client } = await serve(
    broker.url,
    onEvent(queue, () => fail('ran'), { orderBy: (order) => order.customer.id }),
  );
  client.emit(queue, {});

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toMatch(/^orderBy failed: /);
});

it('takes a key of several parts, also with a BigInt among them', async () => {
  const queue = newQueue();
  const runs: number[] = [];
  const { client } = await serve(
    broker.url,
    onEvent(queue, (n) => runs.push(n) === 1 && fail(), { orderBy: () => ['tenant', 2n ** 60n] }),
  );
  for (const n of range(2)) client.emit(queue, n);

  await eventually(() => expect(runs).toEqual([0, 0, 1]));
});
