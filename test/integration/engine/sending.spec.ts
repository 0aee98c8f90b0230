import { describe, expect, it } from '@jest/globals';
import { eventually } from '../../support/index.js';
import {
  commands,
  connect,
  failure,
  ignoring,
  nextEvent,
  numbers,
  proxyTo,
  record,
  scripted,
  startBroker,
} from './connections-and-brokers.js';

describe('a send', () => {
  it('is persistent unless told otherwise, and resolves on its own receipt', async () => {
    const { connection, session } = await scripted({ onFrame: ignoring('SEND') });
    const [receipts, confirmed] = [record(connection, 'receipt'), [] as string[]];
    const first = connection.send('/queue/a').then(() => confirmed.push('first'));
    const second = connection
      .send('/queue/a', '', { persistent: false })
      .then(() => confirmed.push('second'));
    const frames = [await session.next('SEND'), await session.next('SEND')];
    expect(frames.map(({ headers }) => headers.persistent)).toEqual(['true', undefined]);

    frames.reverse().forEach((frame) => session.answer(frame));
    await Promise.all([first, second]);
    expect(confirmed).toEqual(['second', 'first']);
    expect(receipts).toEqual(frames.map(({ headers }) => headers.receipt));
  });

  it.each([
    { receipts: true, receipt: false },
    { receipts: false, receipt: true },
  ])('overrides the switch for receipts: %j', async ({ receipts, receipt }) => {
    const { connection, session } = await scripted({}, { receipts });
    await connection.send('/queue/a', '', { receipt });
    expect('receipt' in (await session.next('SEND')).headers).toBe(receipt);
  });

  it('times out without its receipt, which is then no longer awaited', async () => {
    const { connection, session } = await scripted({ onFrame: ignoring('SEND') }, { sendTimeout: 700 });
    const error = await failure(connection.send('/queue/a'));
    expect(error).toMatchObject({ code: 'STOMP_TIMEOUT', message: expect.stringContaining('/queue/a') });

    const later = connection.send('/queue/b');
    session.answer(await session.next('SEND'));
    session.send('ERROR', { 'receipt-id': (await session.next('SEND')).headers.receipt, message: 'No.' });
    expect((await failure(later)).code).toBe('STOMP_REFUSED');
  });

  it('is not written if its signal has aborted', async () => {
    const { connection, session } = await scripted();
    const error = await failure(connection.send('/queue/a', '', { signal: AbortSignal.abort('why') }));
    expect(error).toMatchObject({ code: 'STOMP_ABORTED', cause: 'why' });
    await connection.close();
    expect(commands(session)).toEqual(['DISCONNECT']);
  });

  it('is found out, and given up, if it ends every session', async () => {
    const { connection } = await scripted({
      onFrame({ command, text }, session) {
        if (text === 'poison') session.drop();
        return command === 'SEND' && session.socket.destroyed;
      },
    });
    const poison = failure(connection.send('/queue/a', 'poison'));
    await Promise.all(numbers(10).map((text) => connection.send('/queue/a', text)));
    expect(await poison).toMatchObject({
      code: 'STOMP_CONNECTION_LOST',
      message: expect.stringContaining('5 times'),
    });
  });

  it.each([true, false])(
    'is not blamed for an ERROR that names no receipt, after one with receipt: %s',
    async (receipt) => {
      const { connection } = await scripted({
        onFrame({ text }, session) {
          if (text !== 'bad') return false;
          session.send('ERROR', { message: 'No.' });
          void session.close();
          return true;
        },
      });
      const sends = [connection.send('/queue/a', 'bad', { receipt }), connection.send('/queue/a', 'good')];
      expect(await Promise.allSettled(sends)).toMatchObject([
        receipt ? { reason: { code: 'STOMP_REFUSED', brokerMessage: 'No.' } } : { status: 'fulfilled' },
        { status: 'fulfilled' },
      ]);
    },
  );

  it('waits for a broker that is not reading', async () => {
    const { connection, session } = await scripted();
    const body = Buffer.alloc(256 * 1024);
    session.pause();
    const sends = numbers(100).map((id) => connection.send('/queue/a', body, { headers: { id } }));
    await eventually(() => expect(session.socket.readableLength).toBeGreaterThan(0));
    session.resume();
    await Promise.all(sends);
    expect(session.frames.slice(1).map(({ headers }) => headers.id)).toEqual(numbers(100));
  });
});

describe('a send while the connection is down', () => {
  async function offline(options: Parameters<typeof connect>[0]) {
    const broker = await startBroker();
    const proxy = await proxyTo(broker.url);
    const connection = await connect({ url: proxy.url, reconnect: { maxDelay: 20 }, ...options });
    proxy.refuse();
    proxy.cut();
    await nextEvent(connection, 'connectFailed');
    return { broker, proxy, connection };
  }

  it('is refused past maxPendingBytes, and the earlier ones are kept', async () => {
    const { broker, proxy, connection } = await offline({ maxPendingBytes: 25_000 });
    const send = () => connection.send('/queue/a', 'x'.repeat(10_000));
    const kept = [send(), send()];
    expect(await failure(send())).toMatchObject({
      code: 'STOMP_OVERFLOW',
      message: expect.stringContaining('maxPendingBytes'),
    });
    proxy.accept();
    await Promise.all(kept);
    expect(broker.queue('/queue/a').depth).toBe(2);
  });

  it('is never written once it has timed out or been aborted', async () => {
    const { broker, proxy, connection } = await offline({ sendTimeout: 700 });
    const waits = [
      connection.send('/queue/a'),
      connection.send('/queue/a', '', { signal: AbortSignal.timeout(1) }),
    ];
    expect(await Promise.all(waits.map(failure))).toMatchObject([
      { code: 'STOMP_TIMEOUT', message: expect.stringContaining('Cannot connect') },
      { code: 'STOMP_ABORTED' },
    ]);
    proxy.accept();
    await nextEvent(connection, 'reconnect');
    await connection.send('/queue/a');
    expect(broker.queue('/queue/a').depth).toBe(1);
  });

  it('is delivered if the broker returns during close', async () => {
    const { broker, proxy, connection } = await offline({ gracePeriod: 10_000 });
    const done = Promise.all([connection.send('/queue/a'), connection.close()]);
    proxy.accept();
    await done;
    expect(broker.queue('/queue/a').depth).toBe(1);
  });

  it('cannot be part of a transaction', async () => {
    const { connection } = await offline({});
    expect((await failure(() => connection.begin())).code).toBe('STOMP_CONNECTION_LOST');
  });
});

it('sends that time out together while they wait for their turn are not written', async () => {
  const script = { connected: { server: 'RabbitMQ/4.2.5' }, onFrame: ignoring('SEND') };
  const { connection, session } = await scripted(script, { sendTimeout: 100 });
  const sends = numbers(50).map((name) => failure(connection.send(`/queue/${name}`)));
  // Blocks the event loop, so that all are overdue at once.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
  await Promise.all(sends);
  await connection.close();
  expect(commands(session)).toEqual(['SEND', 'DISCONNECT']);
});
