// Several instances of one service: one after the other, and side by side.
import { expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import {
  connect,
  create,
  failure,
  nextEvent,
  proxyTo,
} from '../../integration/engine/connections-and-brokers.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { emit, onEvent } from './recording-handlers.js';

const broker = useBroker();
const { admitsClientIdOnce, durableHeaders, hasMessageGroups } = broker.traits;

it('a new instance gets in with the client-id of the old one, at the latest when that exits', async () => {
  const options = { url: broker.url, connectHeaders: { 'client-id': unique() } };
  const [old, fresh] = [await connect(options), create(options)];
  const refusal = nextEvent(fresh, 'connectFailed');
  const opening = fresh.open();
  if (admitsClientIdOnce) {
    expect((await refusal).message).toContain('Another connection has this "client-id"');
    const impatient = await failure(connect({ ...options, startTimeout: 1500 }));
    expect(impatient).toMatchObject({
      code: 'STOMP_LOGIN_REFUSED',
      message: expect.stringContaining('Gave up after startTimeout'),
    });
    await old.close();
  }
  await opening;
  expect([old.connected, fresh.connected]).toEqual([!admitsClientIdOnce, true]);
});

it('with startTimeout: Infinity, the first connect waits for the broker', async () => {
  const proxy = await proxyTo(broker.url);
  proxy.refuse();
  const connection = create({ url: proxy.url, startTimeout: Infinity });
  const opening = connection.open();
  for (let attempt = 0; attempt < 3; attempt++) await nextEvent(connection, 'connectFailed');
  proxy.accept();
  await opening;
  expect(connection.connected).toBe(true);
});

// The embedded broker has no durable subscriptions. engine/kept-messages.spec.ts shows that it is treated so.
if (durableHeaders) {
  async function startDurable(topic: string, url: string, work?: (data: number) => unknown) {
    const handler = onEvent(topic, { headers: durableHeaders, concurrency: 1 }, work);
    const options = { url, connectHeaders: { 'client-id': topic.slice('/topic/'.length) }, gracePeriod: 200 };
    return { handler, ...(await startApp(options, { controllers: [handler] })) };
  }
  const EIGHT = [0, 1, 2, 3, 4, 5, 6, 7];

  it('a subscription that is durable by its headers repeats one message after a cut', async () => {
    const [topic, proxy, released] = [`/topic/${unique()}`, await proxyTo(broker.url), deferred()];
    const { handler, server } = await startDurable(topic, proxy.url, () => released.promise);
    const client = newClient({ url: broker.url });
    for (const number of EIGHT) await emit(client, topic, number);
    await handler.next();
    const lost = new Promise((resolve) => server.on('disconnect', resolve));
    proxy.cut();
    await lost;
    released.resolve();
    await eventually(() => expect(handler.seen()).toEqual([0, ...EIGHT]));
  });

  it('a subscription that is durable by its headers leaves its messages to the next instance', async () => {
    const topic = `/topic/${unique()}`;
    const first = await startDurable(topic, broker.url, () => deferred().promise);
    const client = newClient({ url: broker.url });
    for (const number of EIGHT) await emit(client, topic, number);
    await first.handler.next();
    await first.app.close();

    const { handler } = await startDurable(topic, broker.url);
    await eventually(() => expect(handler.seen()).toEqual(EIGHT));
  });
}

// RabbitMQ's way is tested in brokers/rabbitmq/subscriptions.spec.ts. The embedded broker has none.
if (hasMessageGroups) {
  it('JMSXGroupID keeps each key on one instance, in order, until that instance stops', async () => {
    const [queue, keys] = [unique(), ['a', 'b', 'c', 'd', 'e', 'f']];
    const [one, other] = [onEvent(queue), onEvent(queue)];
    const { app } = await startApp({ url: broker.url }, { controllers: [one] });
    const { client } = await startApp({ url: broker.url }, { controllers: [other] });
    const send = (key: string, step: number) =>
      emit(client, queue, new StompRecordBuilder({ key, step }).setHeaders({ JMSXGroupID: key }).build());
    const steps = (key: string) =>
      [one, other].map((instance) =>
        instance
          .seen()
          .filter((event) => event.key === key)
          .map(({ step }) => step)
          .join(''),
      );

    // Five in a row, so that plain round robin would split each key.
    for (const key of keys) for (const step of [1, 2, 3, 4, 5]) await send(key, step);
    await eventually(() => keys.forEach((key) => expect(steps(key).sort()).toEqual(['', '12345'])));
    expect(Math.min(one.runs.length, other.runs.length)).toBeGreaterThan(0);

    await app.close();
    for (const key of keys) await send(key, 6);
    await eventually(() => keys.forEach((key) => expect(steps(key)[1]).toMatch(/6$/)));
  });
}
