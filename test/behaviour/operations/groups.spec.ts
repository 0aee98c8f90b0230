import { expect, it } from '@jest/globals';
import { eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { emit, fail, onEvent, watch, type Probe } from './recording-handlers.js';

const broker = useBroker();

const start = (...controllers: Probe[]) => startApp({ url: broker.url }, { controllers });
const topicName = () => `VirtualTopic.${unique('orders')}`;

it('each group gets every message once, and its instances share the work', async () => {
  const topic = `/topic/${topicName()}`;
  const [a, b] = [onEvent(topic, { group: 'billing' }), onEvent(topic, { group: 'billing' })];
  const shipping = onEvent(topic, { group: 'shipping' });
  const [{ client }] = [await start(a, shipping), await start(b)];

  const numbers = Array.from({ length: 20 }, (_, index) => index);
  for (const number of numbers) await emit(client, topic, number);

  await eventually(() => {
    expect(shipping.seen()).toEqual(numbers);
    expect([...a.seen(), ...b.seen()].sort((x, y) => x - y)).toEqual(numbers);
  });
  expect(Math.min(a.runs.length, b.runs.length)).toBeGreaterThan(0);
  expect(shipping.runs[0]!.context.getDestination()).toBe(topic);
});

it.each(['.eu', '.*', '.#'])('a group of "%s" gets what was sent while it was down', async (ending) => {
  const topic = `/topic/${topicName()}`;
  const handler = onEvent(topic + ending, { group: 'billing' });
  await (await start(handler)).app.close();

  await emit(newClient({ url: broker.url }), `${topic}.eu`, 'missed');
  await start(handler);

  const { data, context } = await handler.next();
  expect([data, context.getDestination()]).toEqual(['missed', `${topic}.eu`]);
});

it("one group's retries and dead letter stay its own", async () => {
  const name = topicName();
  const topic = `/topic/${name}`;
  const retry = { attempts: 2, delay: 2000 };
  const billing = onEvent(topic, { group: 'billing', retry }, (data) => data === 'first' && fail());
  const shipping = onEvent(topic, { group: 'shipping' });
  const { client } = await start(billing, shipping);
  const deadLetters = await watch(broker.url, `/queue/${name}.dlq`);

  await emit(client, topic, 'first');
  expect((await deadLetters.next('MESSAGE')).headers).toMatchObject({
    'x-original-destination': topic,
    'x-consumer-group': 'billing',
    'x-attempts': '2',
  });
  await emit(client, topic, 'last');

  await eventually(() => expect(shipping.seen()).toEqual(['first', 'last']));
});

it('a group on a queue stops start-up', async () => {
  await expect(start(onEvent(unique(), { group: 'billing' }))).rejects.toThrow(/is for topics/);
});

if (!broker.can.groupAnyTopic) {
  it('a group on a topic that is not virtual stops start-up, with the name to use', async () => {
    const handler = onEvent('/topic/orders', { group: 'billing' });
    await expect(start(handler)).rejects.toThrow('/topic/VirtualTopic.orders');
  });
} else {
  it('a topic of any name can have a group', async () => {
    const topic = `/topic/${unique('orders')}`;
    const handler = onEvent(topic, { group: 'billing' });
    await emit((await start(handler)).client, topic, 'placed');
    expect((await handler.next()).data).toBe('placed');
  });
}

it(`a group on an exchange ${broker.can.groupExchange ? 'gets what was sent while it was down' : 'stops start-up'}`, async () => {
  const exchange = `/exchange/amq.direct/${unique()}`;
  const [billing, shipping] = [
    onEvent(exchange, { group: 'billing' }),
    onEvent(exchange, { group: 'shipping' }),
  ];
  if (!broker.can.groupExchange) {
    await expect(start(billing)).rejects.toThrow(/is for topics, and for the exchanges of RabbitMQ/);
    return;
  }
  await (await start(billing)).app.close();
  await emit((await start(shipping)).client, exchange, 'placed');
  await start(billing);
  expect([(await billing.next()).data, (await shipping.next()).data]).toEqual(['placed', 'placed']);
});
