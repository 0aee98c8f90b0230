import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import type { StompMessage } from '../../../lib/engine/index.js';
import {
  connect,
  contents,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  numbers,
  proxyTo,
  record,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { addressOf, manage } from './management.js';

const broker = useBroker();
const open = () => connect({ url: broker.url });
const large = (text: string) => text.padEnd(50_000);
const trimmed = (messages: StompMessage[]) => texts(messages).map((text) => text.trim());
const consumersOf = async (queue: string): Promise<number> =>
  manage(broker.url, `queue.${await addressOf(broker.url, queue)}`, 'getConsumerCount');

describe('auto mode', () => {
  it('puts no message back when the subscription ends right after it', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (let round = 0; round < 200; round++) expect(await contents(connection, queue)).toEqual([]);
  });

  it.each(['unsubscribe', 'close'])('gives each message once across %s() in mid-stream', async (end) => {
    const [connection, queue] = [await open(), newQueue()];
    await Promise.all(numbers(500).map((text) => connection.send(queue, text.padEnd(5000))));
    const seen: StompMessage[] = [];
    const subscription = await connection.subscribe(queue, {}, (message) => seen.push(message));
    await eventually(() => expect(seen).not.toEqual([]));
    await (end === 'close' ? connection.close() : subscription.unsubscribe());

    const left = (await contents(await open(), queue)).map((text) => text.trim());
    expect([...trimmed(seen), ...left].sort()).toEqual(numbers(500).sort());
  });
});

describe('the window, which counts bytes,', () => {
  it('passes on no more than prefetch when small messages follow large ones', async () => {
    const [connection, queue] = [await open(), newQueue()];
    const bodies = [...numbers(20).slice(0, 5).map(large), ...numbers(20).slice(5)];
    for (const body of bodies) await connection.send(queue, body);
    const [held, seen]: [StompMessage[], StompMessage[]] = [[], []];
    await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 5 }, (message) => {
      held.push(message);
      seen.push(message);
    });
    for (let settled = 0; settled <= 15; settled++) {
      await eventually(() => expect(seen.length).toBeGreaterThanOrEqual(settled + 5));
      // A round trip, in which any excess would arrive.
      await connection.send(newQueue());
      expect(held).toHaveLength(5);
      held.shift()!.ack();
    }
    expect(trimmed(seen)).toEqual(numbers(20));
  });

  it('gets no further consumer, and keeps its session, if the queue has max-consumers', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (const text of numbers(3)) await connection.send(queue, large(text));
    const name = await addressOf(broker.url, queue);
    await manage(broker.url, 'broker', 'updateQueue', JSON.stringify({ name, 'max-consumers': 3 }));
    const losses = record(connection, 'disconnect');
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 10 });

    for (const text of numbers(3)) {
      const message = await next(subscription);
      expect(trimmed([message])).toEqual([text]);
      await eventually(() => expect(subscription.room).toBe(0));
      message.ack();
    }
    expect(losses).toEqual([]);
    await eventually(async () => expect(await consumersOf(queue)).toBe(1));
  });

  it.each([
    { prefetch: 100, size: 8192, group: false },
    { prefetch: 100, size: 8192, group: true },
    { prefetch: 500, size: 8192, group: false },
    { prefetch: 500, size: 200, group: false },
  ])(
    'fills a prefetch of $prefetch with $size bytes each, groups: $group',
    async ({ prefetch, size, group }) => {
      const [connection, queue] = [await open(), newQueue()];
      const send = (text: string) =>
        connection.send(queue, text.padEnd(size), {
          persistent: false,
          headers: group ? { JMSXGroupID: text } : {},
        });
      await Promise.all(numbers(prefetch + 20).map(send));
      const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch });
      expect(trimmed(await take(subscription, prefetch))).toEqual(numbers(prefetch));
      expect(subscription.room).toBe(0);
      expect(await consumersOf(queue)).toBeLessThanOrEqual(size === 200 ? 1 : group ? 3 : 102);
    },
  );

  it('has no room left for an ordered handler while the one consumer of an exclusive queue is full', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (const text of numbers(3)) await connection.send(queue, large(text));
    const name = await addressOf(broker.url, queue);
    await manage(broker.url, 'broker', 'updateQueue', JSON.stringify({ name, exclusive: true }));
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 10, isOrdered: true });
    for (const text of numbers(3)) {
      const message = await next(subscription);
      await eventually(() => expect(subscription.room).toBe(0));
      expect(trimmed([message])).toEqual([text]);
      message.ack();
    }
    expect(subscription.room).toBe(10);
  });

  it('has no room left while a full consumer holds up a message group', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (const text of numbers(5))
      await connection.send(queue, large(text), { headers: { JMSXGroupID: 'a' } });
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 10 });
    const first = await next(subscription);
    await eventually(() => expect(subscription.room).toBe(0));
    first.ack();
    expect(trimmed([await next(subscription)])).toEqual(['1']);
  });

  it.each([
    { prefetch: 100, size: 2000, early: 0 },
    { prefetch: 100, size: 8000, early: 0 },
    { prefetch: 10, size: 8000, early: 0 },
    { prefetch: 100, size: 8000, early: 1100 },
  ])('passes on each value of a non-destructive queue once: %j', async ({ prefetch, size, early }) => {
    const [connection, queue] = [await open(), newQueue()];
    await connection.send(queue, 'gone', { timeToLive: 1 });
    const name = await addressOf(broker.url, queue);
    await manage(broker.url, 'broker', 'destroyQueue', name);
    const settings = { 'routing-type': 'ANYCAST', 'last-value-key': 'symbol', 'non-destructive': true };
    await manage(broker.url, 'broker', 'createQueue', JSON.stringify({ name, address: name, ...settings }));
    const send = (symbol: string, length: number) =>
      connection.send(queue, symbol.padEnd(length), { persistent: false, headers: { symbol } });

    const seen: StompMessage[] = [];
    const symbols = numbers(early + 30);
    await connection.subscribe(queue, { ...INDIVIDUAL, prefetch }, async (message) => {
      seen.push(message);
      if (message.body.length === size) await sleep(30);
      message.ack();
    });
    for (let start = 0; start < early; start += 50) {
      await Promise.all(symbols.slice(start, start + 50).map((symbol) => send(symbol, 0)));
      await eventually(() => expect(seen).toHaveLength(start + 50));
    }
    await Promise.all(symbols.slice(early).map((symbol) => send(symbol, size)));
    await eventually(() => expect(trimmed(seen)).toContain(symbols.at(-1)));
    await send('last', 0);
    await eventually(() => expect(trimmed(seen)).toContain('last'));
    expect(trimmed(seen)).toEqual([...symbols, 'last']);
    await eventually(async () => expect(await consumersOf(queue)).toBe(1));
  });

  it('is left to a user who sets its header', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (const text of numbers(5)) await connection.send(queue, large(text));
    const headers = { 'consumer-window-size': -1 };
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 1, headers });
    expect(trimmed(await take(subscription, 5))).toEqual(numbers(5));
  });
});

describe('message groups', () => {
  it.each(['unsubscribe', 'close'])(
    'stay in order when a consumer leaves by %s() right after its acks',
    async (end) => {
      const [producer, queue] = [await open(), newQueue()];
      const headersOf = (text: string) => ({ JMSXGroupID: `group-${Number(text) % 2}` });
      await Promise.all(numbers(400).map((text) => producer.send(queue, text, { headers: headersOf(text) })));
      const join = async () => {
        const connection = await open();
        return {
          connection,
          subscription: await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 20 }),
        };
      };
      const handled: string[] = [];
      let leaving = await join();
      for (let round = 0; round < 15; round++) {
        const messages = await take(leaving.subscription, 10);
        const staying = await join();
        handled.push(...texts(messages));
        for (const message of messages) message.ack();
        await (end === 'close' ? leaving.connection.close() : leaving.subscription.unsubscribe());
        leaving = staying;
      }
      for (const group of [0, 1]) {
        const order = handled.map(Number).filter((index) => index % 2 === group);
        expect(order).toEqual(order.map((_, place) => 2 * place + group));
      }
    },
  );
});

describe('max-delivery-attempts, which is 10,', () => {
  it('is not used up by clean restarts', async () => {
    const [producer, queue] = [await open(), newQueue()];
    for (const text of numbers(3)) await producer.send(queue, large(text));
    for (let restart = 0; restart < 12; restart++) {
      const connection = await open();
      const messages = await take(await connection.subscribe(queue, INDIVIDUAL), 3);
      expect(messages.map(({ headers }) => headers.redelivered)).toEqual(['false', 'false', 'false']);
      await connection.close();
    }
    expect(await contents(producer, queue)).toHaveLength(3);
  });

  it("is used up by lost connections, after which the broker's own DLQ has the message", async () => {
    const [producer, queue, proxy, id] = [await open(), newQueue(), await proxyTo(broker.url), unique()];
    await producer.send(queue, 'held', { headers: { id } });
    const connection = await connect({ url: proxy.url, reconnect: { maxDelay: 10 } });
    const subscription = await connection.subscribe(queue, INDIVIDUAL);
    for (let delivery = 0; delivery < 10; delivery++) {
      const { headers } = await next(subscription);
      expect(headers.redelivered).toBe(`${delivery > 0}`);
      proxy.cut();
      await nextEvent(connection, 'reconnect');
    }
    const options = { selector: `id = '${id}'`, headers: { 'subscription-type': 'ANYCAST' } };
    expect((await next(await producer.subscribe('DLQ', options))).text()).toBe('held');
  });
});
