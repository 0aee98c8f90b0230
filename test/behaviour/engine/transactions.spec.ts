import { expect, it } from '@jest/globals';
import {
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { describeEachWay } from './ways.js';

describeEachWay('transactions', ({ broker, refusal, connect, connectByProxy }) => {
  async function withInput() {
    const connection = await connect();
    const [queue, output] = [newQueue(), newQueue()];
    await connection.send(queue, 'input');
    const subscription = await connection.subscribe(queue, INDIVIDUAL);
    return { connection, queue, output, subscription, input: await next(subscription) };
  }

  async function expectRedelivered(queue: string): Promise<void> {
    expect((await next(await (await connect()).subscribe(queue))).text()).toBe('input');
  }

  it('keeps several apart', async () => {
    const connection = await connect();
    const queue = newQueue();
    const [first, second, third] = [connection.begin(), connection.begin(), connection.begin()];
    first.send(queue, 'first');
    second.send(queue, 'second');
    third.send(queue, 'third');
    first.send(queue, 'first again');
    expect(await contents(connection, queue)).toEqual([]);

    await third.commit();
    await second.abort();
    await first.commit();
    expect(await contents(connection, queue)).toEqual(['third', 'first', 'first again']);
  });

  it('commits a send and an ack together, also when close follows at once', async () => {
    const { connection, queue, output, input } = await withInput();
    const transaction = connection.begin();
    transaction.ack(input);
    transaction.send(output, 'output');
    await Promise.all([transaction.commit(), connection.close()]);

    const observer = await connect();
    expect(await contents(observer, output)).toEqual(['output']);
    expect(await contents(observer, queue)).toEqual([]);
  });

  it('leaves a message unacknowledged after an abort', async () => {
    const { connection, queue, input } = await withInput();
    const transaction = connection.begin();
    transaction.ack(input);
    await transaction.abort();
    await connection.close();
    await expectRedelivered(queue);
  });

  it('can still acknowledge a message after an abort', async () => {
    const { connection, queue, input } = await withInput();
    const complaints = record(connection, 'brokerError');
    const transaction = connection.begin();
    transaction.ack(input);
    await transaction.abort();
    input.ack();
    await connection.close();
    expect(complaints).toEqual([]);
    expect(await contents(await connect(), queue)).toEqual([]);
  });

  it('rejects the commit, and keeps the input, when a send is refused', async () => {
    const { connection, queue, input } = await withInput();
    const transaction = connection.begin();
    transaction.ack(input);
    transaction.send(broker.forbidden());
    expect(await failure(transaction.commit())).toMatchObject(refusal);
    await transaction.abort();
    await connection.close();
    await expectRedelivered(queue);
  });

  it('commits nothing once the subscription of its input has ended', async () => {
    const { connection, output, input, subscription } = await withInput();
    const transaction = connection.begin();
    transaction.send(output);
    transaction.ack(input);
    await subscription.unsubscribe();
    expect((await failure(transaction.commit())).message).toContain('will deliver that message again');
    expect(await contents(connection, output)).toEqual([]);
  });

  it('rejects one whose connection dropped, and commits the next', async () => {
    const { connection, proxy } = await connectByProxy();
    const queue = newQueue();
    const dropped = connection.begin();
    dropped.send(queue, 'before the drop');
    proxy.cut();
    await nextEvent(connection, 'reconnect');
    dropped.send(queue, 'after the drop');
    expect((await failure(dropped.commit())).code).toBe('STOMP_CONNECTION_LOST');

    const later = connection.begin();
    later.send(queue, 'later');
    await later.commit();
    expect(await contents(connection, queue)).toEqual(['later']);
  });
});
