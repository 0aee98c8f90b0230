import { randomBytes } from 'node:crypto';
import { expect, it } from '@jest/globals';
import {
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  numbers,
  record,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { describeEachWay } from './ways.js';

describeEachWay('messages', ({ broker, version, connect }) => {
  async function echo() {
    const connection = await connect();
    const queue = newQueue();
    return { connection, queue, subscription: await connection.subscribe(queue) };
  }

  it.each(['CONNECT', 'STOMP'] as const)('tells what was agreed after %s', async (connectCommand) => {
    if (connectCommand === 'STOMP' && version === '1.0' && !broker.can.openByStompAtVersion10) {
      expect((await failure(connect({ connectCommand }))).message).toContain('Unsupported command STOMP');
      return;
    }
    const { info, connected } = await connect({ connectCommand });
    expect(connected).toBe(true);
    expect(info).toMatchObject({
      version,
      dialect: broker.traits.dialect,
      server: info?.headers.server,
      session: expect.stringMatching(/./),
    });
    expect(info?.endpoint).not.toContain('guest');
  });

  it('delivers a burst once each, in order', async () => {
    const { connection, queue, subscription } = await echo();
    await Promise.all(numbers(200).map((text) => connection.send(queue, text, { persistent: false })));
    expect(texts(await take(subscription, 200))).toEqual(numbers(200));
  });

  it('keeps text as it is', async () => {
    const { connection, queue, subscription } = await echo();
    const bodies = ['', '€1 😀', 'a\0b', '\n\n padded \r\n'];
    for (const body of bodies) await connection.send(queue, body);
    expect(texts(await take(subscription, bodies.length))).toEqual(bodies);
  });

  it('keeps bytes as they are', async () => {
    const { connection, queue, subscription } = await echo();
    for (const body of [Buffer.from(numbers(256).map(Number)), Buffer.from([0xff]), randomBytes(300_000)]) {
      await connection.send(queue, body);
      expect((await next(subscription)).body.equals(body)).toBe(true);
    }
  });

  it('keeps header values as they are', async () => {
    const { connection, queue, subscription } = await echo();
    const headers = { colon: 'a:b', path: 'c:\\new\\cat', euro: '€', count: 7 };
    await connection.send(queue, '', { headers });
    expect((await next(subscription)).headers).toMatchObject({ ...headers, count: '7' });
  });

  it('carries a line break in a header, or refuses it by name', async () => {
    const { connection, queue, subscription } = await echo();
    const note = 'a\ndestination:/queue/elsewhere';
    const outcome = await connection.send(queue, '', { headers: { note } }).then(
      async () => (await next(subscription)).headers.note,
      (error: Error) => error.message,
    );
    const hasEscapes = version !== '1.0' || broker.traits.escapesAtVersion10;
    expect(outcome).toEqual(hasEscapes ? note : expect.stringContaining('Header "note"'));
  });

  it('compresses, and reads compressed bodies', async () => {
    const { connection, queue, subscription } = await echo();
    const order = { note: '€'.repeat(5000) };
    await connection.send(queue, JSON.stringify(order), { gzip: true });
    const message = await next(subscription);
    expect(message.body.length).toBeLessThan(500);
    expect(message.json()).toEqual(order);
  });

  it.each([
    ['ISO-8859-1', Buffer.from('café', 'latin1')],
    ['UTF-16', Buffer.from('\ufeffcafé', 'utf16le')],
  ])('reads text in %s', async (charset, body) => {
    const { connection, queue, subscription } = await echo();
    await connection.send(queue, body, { headers: { 'content-type': `text/plain; charset=${charset}` } });
    expect((await next(subscription)).text()).toBe('café');
  });

  it('skips a message above maxFrameSize, reports it, and leaves it in the queue', async () => {
    const [producer, consumer] = [await connect(), await connect({ maxFrameSize: 10_000 })];
    const [errors, losses] = [record(consumer, 'error'), record(consumer, 'disconnect')];
    const queue = newQueue();
    const large = 'x'.repeat(200_000);
    for (const body of ['before', large, 'after']) await producer.send(queue, body);

    const small = await take(await consumer.subscribe(queue, INDIVIDUAL), 2);
    expect(texts(small)).toEqual(['before', 'after']);
    expect(errors).toMatchObject([{ code: 'STOMP_TOO_LARGE', message: expect.stringContaining(queue) }]);
    small.forEach((message) => message.ack());
    await consumer.close();
    expect(losses).toEqual([]);
    expect((await next(await producer.subscribe(queue))).text()).toBe(large);
  });

  it.each([true, false])('delivers what was sent just before close, with receipt: %s', async (receipt) => {
    const connection = await connect();
    const queue = newQueue();
    const sends = numbers(20).map((text) => connection.send(queue, text, { receipt }));
    await connection.close();
    await Promise.all(sends);
    // Not by a marker: Artemis may still be storing unconfirmed messages, and lets another sender's overtake them.
    const subscription = await (await connect()).subscribe(queue);
    for (const text of numbers(20)) expect((await next(subscription)).text()).toBe(text);
    expect((await failure(connection.send(queue))).code).toBe('STOMP_CLOSED');
  });
});
