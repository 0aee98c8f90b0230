import { describe, expect, it } from '@jest/globals';
import {
  connect,
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  numbers,
  proxyTo,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { useBroker } from '../../support/index.js';

const broker = useBroker();

describe('sends that wait together', () => {
  it('arrive once each, in order, in each of their queues', async () => {
    const [connection, queues] = [await connect({ url: broker.url }), [newQueue(), newQueue()]];
    await Promise.all(numbers(300).flatMap((text) => queues.map((queue) => connection.send(queue, text))));
    for (const queue of queues) expect(await contents(connection, queue)).toEqual(numbers(300));
  });

  it.each([
    { fault: 'the broker refuses', code: 'STOMP_REFUSED', destination: () => broker.forbidden(), size: 1 },
    { fault: 'is too large', code: 'STOMP_TOO_LARGE', destination: newQueue, size: 20_000 },
  ])('fail alone when one $fault', async ({ code, destination, size }) => {
    const [connection, queue] = [await connect({ url: broker.url, maxFrameSize: 16_000 }), newQueue()];
    const sendAll = (texts: string[]) => texts.map((text) => connection.send(queue, text));
    const before = sendAll(numbers(20));
    const refusal = failure(connection.send(destination(), '', { headers: { note: 'x'.repeat(size) } }));
    await Promise.all([...before, ...sendAll(numbers(40).slice(20))]);
    expect((await refusal).code).toBe(code);
    expect(await contents(connection, queue)).toEqual(numbers(40));
  });
});

describe('a session that is ended on purpose', () => {
  it('hands its messages back, repeats no send, and is replaced', async () => {
    const [connection, out] = [await connect({ url: broker.url }), newQueue()];
    const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
    await connection.send(subscription.destination, 'held');
    await next(subscription);
    const losses = record(connection, 'disconnect');
    connection.endSession('For a test.');
    await Promise.all([connection.send(out, 'once'), nextEvent(connection, 'reconnect')]);
    expect(losses).toMatchObject([{ message: expect.stringContaining('For a test.') }]);
    expect((await next(subscription)).text()).toBe('held');
    expect(await contents(connection, out)).toEqual(['once']);
  });
});

describe('a broker that has stopped reading', () => {
  const MIB = 1024 * 1024;
  const body = Buffer.alloc(MIB / 2);

  it('gets STOMP_OVERFLOW for the newest sends past maxPendingBytes, and the rest when it goes on', async () => {
    const proxy = await proxyTo(broker.url);
    const [connection, queue] = [await connect({ url: proxy.url, maxPendingBytes: MIB }), newQueue()];
    const stalls: unknown[] = [];
    connection.onStall((stall) => stalls.push(stall));
    await connection.send(queue);
    proxy.stall('toBroker');

    const sends = numbers(100).map(() =>
      connection.send(queue, body).then(
        () => 'sent',
        ({ code }) => code,
      ),
    );
    expect(await sends.at(-1)).toBe('STOMP_OVERFLOW');
    expect((await failure(connection.send(queue))).message).toMatch(/not confirming.*maxPendingBytes/);
    expect(connection.stall?.message).toContain('not confirming');

    proxy.resume();
    expect((await Promise.all(sends)).join(' ')).toMatch(/^(sent ){1,50}(STOMP_OVERFLOW ?)+$/);
    expect([stalls.at(-1), connection.stall]).toEqual([undefined, undefined]);
    await connection.send(queue);
  });

  it('is not taken for one that sends no receipts', async () => {
    const proxy = await proxyTo(broker.url);
    const connection = await connect({ url: proxy.url, sendTimeout: 200, gracePeriod: 0 });
    proxy.stall('toBroker');
    const error = await failure(connection.send('/topic/stalled'));
    expect(error).toMatchObject({
      code: 'STOMP_TIMEOUT',
      message: expect.not.stringContaining('"receipts"'),
    });
  });

  it('is not what a healthy one is taken for during a burst past maxPendingBytes', async () => {
    const [connection, queue] = [await connect({ url: broker.url, maxPendingBytes: MIB }), newQueue()];
    await Promise.all(numbers(20).map(() => connection.send(queue, body)));
    expect(await contents(connection, queue)).toHaveLength(20);
  });
});
