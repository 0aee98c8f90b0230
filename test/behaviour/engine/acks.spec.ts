import { expect, it } from '@jest/globals';
import type { StompSubscribeOptions } from '../../../lib/engine/index.js';
import {
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  numbers,
  record,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { describeEachWay } from './ways.js';

describeEachWay('acks', ({ broker, refusal, version, connect, connectByProxy }) => {
  async function filled(count: number, options: StompSubscribeOptions) {
    const connection = await connect();
    const queue = newQueue();
    await Promise.all(numbers(count).map((text) => connection.send(queue, text)));
    const complaints = record(connection, 'brokerError');
    return { connection, queue, complaints, subscription: await connection.subscribe(queue, options) };
  }

  /** Waits for `expected` to be delivered again, and checks that nothing else is. */
  async function expectLeft(queue: string, expected: string[]): Promise<void> {
    const connection = await connect();
    const subscription = await connection.subscribe(queue);
    expect(texts(await take(subscription, expected.length))).toEqual(expected);
    await connection.send(queue, 'end');
    expect((await next(subscription)).text()).toBe('end');
  }

  it.each([
    { ack: 'auto', left: [] },
    { ack: 'client', left: ['2'] },
    { ack: 'client-individual', left: ['0', '2'] },
  ] as const)('in $ack mode, acking the second of three twice leaves $left', async ({ ack, left }) => {
    const { connection, queue, subscription, complaints } = await filled(3, { ack });
    const [, second] = await take(subscription, 3);
    second!.ack();
    second!.ack();
    await connection.close();
    expect(complaints).toEqual([]);
    await expectLeft(queue, [...left]);
  });

  it('keeps a cumulative ack to its own subscription', async () => {
    const { connection, queue, subscription } = await filled(1, { ack: 'client' });
    await next(subscription);
    const other = await connection.subscribe(newQueue(), { ack: 'client' });
    await connection.send(other.destination);
    (await next(other)).ack();
    await connection.close();
    await expectLeft(queue, ['0']);
  });

  it('leaves what exceeds prefetch to other consumers', async () => {
    const { queue, subscription } = await filled(5, { ...INDIVIDUAL, prefetch: 2 });
    await take(subscription, 2);
    expect(texts(await take(await (await connect()).subscribe(queue), 3))).toEqual(['2', '3', '4']);
  });

  if (version === '1.0') {
    it('refuses NACK, and names what to use', async () => {
      const message = await next((await filled(1, INDIVIDUAL)).subscription);
      expect((await failure(() => message.nack())).message).toMatch(/1\.0 has no NACK.*putBack/);
    });
  } else if (!broker.can.nack) {
    it('refuses NACK, which would delete the message', async () => {
      const { connection, queue, subscription } = await filled(1, INDIVIDUAL);
      const message = await next(subscription);
      expect((await failure(() => message.nack())).message).toMatch(/would delete the message.*putBack/);
      await connection.close();
      await expectLeft(queue, ['0']);
    });
  } else {
    it('sends NACK, after which most brokers deliver again', async () => {
      const { connection, queue, subscription, complaints } = await filled(1, INDIVIDUAL);
      (await next(subscription)).nack();
      await connection.close();
      expect(complaints).toEqual([]);
      await expectLeft(queue, broker.traits.redeliversAfterNack ? ['0'] : []);
    });
  }

  it('loses nothing that is acked too late, after unsubscribing', async () => {
    const { connection, queue, subscription, complaints } = await filled(3, INDIVIDUAL);
    const [first, second] = await take(subscription, 3);
    first!.ack();
    await subscription.unsubscribe();
    second!.ack();
    await connection.close();
    expect(complaints).toEqual([]);
    await expectLeft(queue, ['1', '2']);
  });

  it('ignores an ack from before a reconnect, which could settle another message', async () => {
    const { connection, proxy } = await connectByProxy();
    const complaints = record(connection, 'brokerError');
    const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
    await connection.send(subscription.destination, 'kept');
    const stale = await next(subscription);
    proxy.cut();
    await nextEvent(connection, 'reconnect');
    expect((await next(subscription)).text()).toBe('kept');
    stale.ack();
    await connection.close();
    expect(complaints).toEqual([]);
    await expectLeft(subscription.destination, ['kept']);
  });

  it('puts a message back, counting, and at last dead-letters it', async () => {
    const { connection, queue, subscription } = await filled(0, INDIVIDUAL);
    const body = Buffer.from([0, 1, 0xff]);
    await connection.send(queue, body, { headers: { tenant: 'a:b' }, timeToLive: 60_000 });
    const seen = [];
    for (let delivery = 0; delivery < 3; delivery++) {
      const message = await next(subscription);
      const result = await connection.putBack(message, { reason: 'Out of\nstock.' });
      seen.push([message.headers['x-retry-attempt'], result]);
    }
    expect(seen).toEqual([
      [undefined, 'requeued'],
      ['2', 'requeued'],
      ['3', 'dead-lettered'],
    ]);

    const letter = await next(await connection.subscribe(`${queue}.dlq`));
    expect(letter.body.equals(body)).toBe(true);
    expect(letter.headers).toMatchObject({
      tenant: 'a:b',
      'x-original-destination': queue,
      'x-error-message': 'Out of stock.',
      'x-attempts': '3',
    });
    expect(letter.headers.expiration ?? letter.headers.expires ?? '0').toBe('0');
    await connection.close();
    await expectLeft(queue, []);
  });

  it('makes one copy of a message that is put back twice at once', async () => {
    const { connection, queue, subscription } = await filled(1, INDIVIDUAL);
    const message = await next(subscription);
    const putBack = () => connection.putBack(message, { attempts: 1 });
    const outcomes = await Promise.allSettled([putBack(), putBack()]);
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
    expect(await contents(connection, `${queue}.dlq`)).toEqual(['0']);
  });

  it('keeps a message whose dead letter is refused', async () => {
    const { connection, queue, subscription } = await filled(1, INDIVIDUAL);
    const options = { attempts: 1, deadLetter: broker.forbidden() };
    const error = await failure(connection.putBack(await next(subscription), options));
    expect(error).toMatchObject(refusal);
    await connection.close();
    await expectLeft(queue, ['0']);
  });
});
