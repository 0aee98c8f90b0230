import { describe, expect, it } from '@jest/globals';
import type { StompMessage } from '../../../lib/engine/index.js';
import {
  connect,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  numbers,
  proxyTo,
  record,
  take,
} from '../../integration/engine/connections-and-brokers.js';
import { unique, useBroker } from '../../support/index.js';

const broker = useBroker();
const open = () => connect({ url: broker.url });
const trimmed = (messages: StompMessage[]) => messages.map((message) => message.text().trim());

describe.each([1, 1000, 150_000])('with bodies of %d bytes', (size) => {
  async function fill(destination: string, count: number): Promise<void> {
    const producer = await open();
    await Promise.all(numbers(count).map((text) => producer.send(destination, text.padEnd(size))));
  }

  it.each([1, 7])('a consumer holds exactly its prefetch of %d', async (prefetch) => {
    const queue = newQueue();
    await fill(queue, 10);
    const held = await take(await (await open()).subscribe(queue, { ...INDIVIDUAL, prefetch }), prefetch);
    const rest = await take(await (await open()).subscribe(queue), 10 - prefetch);
    expect(trimmed([...held, ...rest])).toEqual(numbers(10));
  });

  it.each([
    { kind: 'queue', prefix: '/queue/', group: undefined },
    { kind: 'topic', prefix: '/topic/', group: undefined },
    { kind: 'group', prefix: '/topic/VirtualTopic.', group: 'billing' },
  ])('one unacknowledged message does not hold up a $kind', async ({ prefix, group }) => {
    const subscription = await (
      await open()
    ).subscribe(prefix + unique(), { ...INDIVIDUAL, prefetch: 3, group });
    await fill(subscription.destination, 10);
    const seen = [await next(subscription)];
    while (seen.length < 10) {
      seen.push(await next(subscription));
      seen.at(-1)!.ack();
    }
    expect(trimmed(seen)).toEqual(numbers(10));
  });

  it('what was held comes again in order after a cut', async () => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    await fill(queue, 12);
    const connection = await connect({ url: proxy.url });
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 8 });
    await take(subscription, 8);
    proxy.refuse();
    proxy.cut();
    await nextEvent(connection, 'connectFailed');
    // A round trip, in which the broker takes the messages back.
    await fill(newQueue(), 1);
    proxy.accept();
    const again = await take(subscription, 8);
    expect(trimmed(again)).toEqual(numbers(8));
    expect(again.map(({ headers }) => headers.redelivered)).toEqual(Array(8).fill('true'));
  });
});

it.each(['queue', 'topic'])('a %s in auto mode flows past any window', async (kind) => {
  const connection = await open();
  const subscription = await connection.subscribe(`/${kind}/${unique()}`, { prefetch: 2 });
  const taken = take(subscription, 20);
  for (const text of numbers(20)) await connection.send(subscription.destination, text.padEnd(80_000));
  expect(trimmed(await taken)).toEqual(numbers(20));
});

it('unsubscribe() keeps the last acks, and gives the other messages to the next consumer at once', async () => {
  const [connection, queues] = [await open(), [newQueue(), newQueue()]];
  const complaints = record(connection, 'brokerError');
  const leaveInMidStream = async (queue: string) => {
    await Promise.all(numbers(60).map((text) => connection.send(queue, text)));
    return connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 20 });
  };
  const subscriptions = await Promise.all(queues.map(leaveInMidStream));
  const taken = await Promise.all(subscriptions.map((subscription) => take(subscription, 10)));
  for (const message of taken.flat()) message.ack();
  await Promise.all(subscriptions.map((subscription) => subscription.unsubscribe()));

  for (const queue of queues) {
    const rest = await take(await (await open()).subscribe(queue), 50);
    expect(trimmed(rest)).toEqual(numbers(60).slice(10));
  }
  expect([connection.connected, complaints]).toEqual([true, []]);
});
