// What the dialect tells the layers above, checked against what the broker does.
import { expect, it } from '@jest/globals';
import {
  connect,
  failure,
  INDIVIDUAL,
  next,
  nextEvent,
  proxyTo,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually, unique, useBroker } from '../../support/index.js';

const broker = useBroker();
const { durableHeaders } = broker.traits;
const open = () => connect({ url: broker.url });

it.each([
  { kind: 'a queue', prefix: '/queue/', options: {}, keeps: true },
  { kind: 'a topic', prefix: '/topic/', options: {}, keeps: false },
  { kind: 'a group', prefix: '/topic/VirtualTopic.', options: { group: 'billing' }, keeps: true },
  {
    kind: 'a topic with durable headers',
    prefix: '/topic/',
    options: { headers: durableHeaders ?? { durable: true } },
    keeps: durableHeaders !== undefined,
  },
])('$kind keeps its messages through a cut: $keeps', async ({ prefix, options, keeps }) => {
  const [destination, proxy, producer] = [prefix + unique(), await proxyTo(broker.url), await open()];
  const connection = await connect({ url: proxy.url, connectHeaders: { 'client-id': unique() } });
  const subscription = await connection.subscribe(destination, { ...INDIVIDUAL, ...options });
  await producer.send(destination, 'before');
  expect((await next(subscription)).source.redelivers).toBe(keeps);

  proxy.cut();
  await nextEvent(connection, 'reconnect');
  await eventually(() => expect(subscription.active).toBe(true));
  await producer.send(destination, 'after');
  expect((await next(subscription)).text()).toBe(keeps ? 'before' : 'after');
});

it.each(['.eu', '.*', '.#'])('the address of a group of "%s" reaches that group alone', async (ending) => {
  const [connection, topic] = [await open(), `/topic/VirtualTopic.${unique()}`];
  const [billing, ...others] = await Promise.all(
    [{ group: 'billing' }, { group: 'shipping' }, {}].map((options) =>
      connection.subscribe(topic + ending, options),
    ),
  );
  await connection.send(connection.dialect!.groupQueueAddress!(topic + ending, 'billing')!, 'for billing');
  await connection.send(`${topic}.eu`, 'for all');
  expect((await next(billing!)).text()).toBe('for billing');
  for (const other of others) expect((await next(other)).text()).toBe('for all');
});

it(`a selector in a group ${broker.can.selectInGroup ? 'filters' : 'is refused'}`, async () => {
  const [connection, topic] = [await open(), `/topic/VirtualTopic.${unique()}`];
  const subscribing = connection.subscribe(topic, { group: 'billing', selector: "region = 'eu'" });
  if (!broker.can.selectInGroup) {
    expect(await failure(subscribing)).toMatchObject({
      code: 'STOMP_UNSUPPORTED',
      message: expect.stringContaining('by a selector'),
    });
    return;
  }
  const subscription = await subscribing;
  for (const region of ['us', 'eu']) await connection.send(topic, region, { headers: { region } });
  expect((await next(subscription)).text()).toBe('eu');
});
