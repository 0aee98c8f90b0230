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
} from '../../integration/engine/harness.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { addressOf, manage } from './management.js';

const broker = useBroker();
const open = () => connect({ url: broker.url });
const large = (text: string) => text.padEnd(50_000);
const trimmed = (messages: StompMessage[]) => texts(messages).map((text) => text.trim());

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

  it('is not widened again for a queue that refuses more consumers', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (const text of numbers(3)) await connection.send(queue, large(text));
    const name = await addressOf(broker.url, queue);
    await manage(broker.url, 'broker', 'updateQueue', JSON.stringify({ name, 'max-consumers': 1 }));
    const losses = record(connection, 'disconnect');
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 3 });
    await nextEvent(connection, 'reconnect');

    const seen = [];
    while (seen.length < 3) {
      const message = await next(subscription);
      seen.push(message);
      await connection.send(newQueue(), '', { delay: 1 });
      message.ack();
    }
    expect(trimmed(seen)).toEqual(numbers(3));
    expect(losses).toMatchObject([{ message: expect.stringContaining('max-consumers') }]);
  });

  it('is left to a user who sets its header', async () => {
    const [connection, queue] = [await open(), newQueue()];
    for (const text of numbers(5)) await connection.send(queue, large(text));
    const headers = { 'consumer-window-size': -1 };
    const subscription = await connection.subscribe(queue, { ...INDIVIDUAL, prefetch: 1, headers });
    expect(trimmed(await take(subscription, 5))).toEqual(numbers(5));
  });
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
