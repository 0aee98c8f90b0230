import { describe, expect, it } from '@jest/globals';
import { eventually, useBroker } from '../../support/index.js';
import { failureOf } from '../nest/apps-and-clients.js';
import { fail } from '../operations/recording-handlers.js';
import { connectTo, leftIn, MIB, newQueue, serveQueue } from './queues-and-senders.js';

const broker = useBroker();

describe('a header that the broker cannot carry', () => {
  it('is refused by name, and the session goes on', async () => {
    const { emit, handler, mishaps } = await serveQueue(broker);
    for (const headers of [...broker.headers.unfit, { note: 'a\0b' }, { note: 'half \ud83d' }]) {
      const error = await failureOf(emit('unfit', headers));
      expect(error.code).toMatch(/^STOMP_(TOO_LARGE|INVALID_MESSAGE)$/);
      expect(error.message).toContain(Object.keys(headers)[0]!.slice(0, 100));
    }
    await emit('next');
    expect([(await handler.next()).data, mishaps]).toEqual(['next', []]);
  });

  it('is refused within a transaction, which can still commit', async () => {
    const [connection, queue] = [await connectTo(broker), newQueue()];
    const transaction = connection.begin();
    for (const headers of broker.headers.unfit) {
      expect(() => transaction.send(queue, 'unfit', { headers })).toThrow(/[Hh]eader/);
    }
    transaction.send(queue, 'fit');
    await transaction.commit();
    expect(await leftIn(broker, queue)).toEqual(['fit']);
  });
});

it('never lets a text become a frame, however long the headers are', async () => {
  const [connection, queue, other] = [await connectTo(broker), newQueue(), newQueue()];
  const text = `a\0SEND\ndestination:${other}\n\nb`;
  const received = await connection.subscribe(queue);
  for (const length of [10_230, 10_235, 10_236, 10_300, 250_000]) {
    const note = 'x'.repeat(length);
    const error = await connection.send(queue, text, { headers: { note } }).catch((error) => error);
    if (error) expect(error.code).toBe('STOMP_TOO_LARGE');
    else expect(await received.receive()).toMatchObject({ headers: { note }, body: Buffer.from(text) });
  }
  expect(await leftIn(broker, other)).toEqual([]);
});

it('keeps an emoji in a header through the store of the broker', async () => {
  const [connection, queue] = [await connectTo(broker), newQueue()];
  const received = await connection.subscribe(queue);
  await connection.send(queue, '', { headers: { note: 'é😀' }, delay: 10 });
  expect((await received.receive()).headers.note).toBe('é😀');
});

it('sends under maxFrameSize only what a consumer with the same limit can handle and dead-letter', async () => {
  const app = await serveQueue(broker, fail, { prefetch: 1 }, { maxFrameSize: 4096 });
  const refusal = await failureOf(app.emit('x'.repeat(4096)));
  expect(refusal).toMatchObject({
    code: 'STOMP_TOO_LARGE',
    message: expect.stringContaining('maxFrameSize'),
  });

  let length = 4096;
  while (
    await app.emit('x'.repeat(length)).then(
      () => false,
      () => true,
    )
  )
    length -= 8;
  expect(length).toBeGreaterThan(3200);
  expect((await app.nextDeadLetter()).text()).toHaveLength(length);
  expect(app.mishaps).toEqual([]);
});

describe('a frame of 5 MiB', () => {
  const body = 'x'.repeat(5 * MIB);
  const isRefused = body.length > broker.traits.maxFrameSize;

  it(isRefused ? 'is refused by name, with no session lost' : 'is carried', async () => {
    const { emit, handler, mishaps } = await serveQueue(broker);
    const outcomes = await Promise.allSettled([emit('before'), emit(body), emit('after')]);
    const refusal = { code: 'STOMP_TOO_LARGE', message: expect.stringContaining('max_frame_size') };
    expect(outcomes[1]).toMatchObject(isRefused ? { reason: refusal } : { status: 'fulfilled' });
    const lengths = isRefused ? [6, 5] : [6, body.length, 5];
    await eventually(() => expect(handler.seen().map(({ length }) => length)).toEqual(lengths));
    expect(mishaps).toEqual([]);
  });

  it(isRefused ? 'fails its transaction by name' : 'is carried in a transaction', async () => {
    const [connection, queue] = [await connectTo(broker), newQueue()];
    const { session } = connection.info!;
    const transaction = connection.begin();
    transaction.send(queue, body);
    transaction.send(queue, 'after');
    const error = await transaction.commit().catch((error) => error);
    expect(error?.code).toBe(isRefused ? 'STOMP_TOO_LARGE' : undefined);
    const lengths = (await leftIn(broker, queue)).map(({ length }) => length);
    expect([lengths, connection.info?.session]).toEqual([isRefused ? [] : [body.length, 5], session]);
  });
});
