import { describe, expect, it } from '@jest/globals';
import {
  commands,
  deliver,
  failure,
  ignoring,
  INDIVIDUAL,
  next,
  scripted,
  take,
} from './connections-and-brokers.js';

describe('a transaction', () => {
  it.each([
    { server: 'Other', order: 'BEGIN SEND ACK COMMIT', inside: true },
    { server: 'ActiveMQ/5', order: 'BEGIN SEND ACK COMMIT', inside: true },
    { server: 'RabbitMQ/3', order: 'BEGIN SEND COMMIT ACK', inside: false },
  ])('on $server is written as $order', async ({ server, order, inside }) => {
    const { connection, session } = await scripted({ connected: { server } });
    const subscription = await connection.subscribe('/queue/in', INDIVIDUAL);
    deliver(session, subscription, '1');
    const transaction = connection.begin();
    transaction.ack(await next(subscription));
    transaction.send('/queue/out');
    await transaction.commit();
    expect('transaction' in (await session.next('ACK')).headers).toBe(inside);
    expect(commands(session).slice(1).join(' ')).toBe(order);
  });

  it('takes no stray receipt for that of its ABORT', async () => {
    const { connection, session } = await scripted({ onFrame: ignoring('ABORT') });
    let aborted = false;
    const aborting = connection
      .begin()
      .abort()
      .then(() => (aborted = true));
    const abort = await session.next('ABORT');
    session.send('RECEIPT', { 'receipt-id': 'stray' });
    await connection.begin().commit();
    expect(aborted).toBe(false);
    session.answer(abort);
    await aborting;
  });

  it('fails when the session ends during its COMMIT, and is not repeated', async () => {
    const { peer, connection, session } = await scripted({ onFrame: ignoring('COMMIT') });
    const committing = failure(connection.begin().commit());
    await session.next('COMMIT');
    session.drop();
    expect((await committing).code).toBe('STOMP_CONNECTION_LOST');
    await connection.send('/queue/a');
    expect(commands(peer.sessions[1]!)).toEqual(['SEND']);
  });

  it.each(['STOMP_ABORTED', 'STOMP_TIMEOUT'])('can end its wait for the receipt in %s', async (code) => {
    const { connection } = await scripted({ onFrame: ignoring('COMMIT') }, { sendTimeout: 200 });
    const signal = code === 'STOMP_ABORTED' ? AbortSignal.timeout(1) : undefined;
    expect((await failure(connection.begin().commit({ signal }))).code).toBe(code);
  });

  it('takes nothing more once it has been committed', async () => {
    const { connection } = await scripted();
    const transaction = connection.begin();
    await transaction.commit();
    for (const late of [
      () => transaction.send('/queue/a'),
      () => transaction.commit(),
      () => transaction.abort(),
    ]) {
      expect((await failure(late)).code).toBe('STOMP_TRANSACTION_ENDED');
    }
  });

  it('gives its cumulative ack back, in its place, when the commit is refused', async () => {
    const { connection, session } = await scripted({
      onFrame({ command, headers }, session) {
        if (command === 'COMMIT') session.send('ERROR', { 'receipt-id': headers.receipt, message: 'No.' });
        return command === 'COMMIT';
      },
    });
    const subscription = await connection.subscribe('/queue/a', { ack: 'client' });
    for (const id of ['1', '2']) deliver(session, subscription, id);
    const messages = await take(subscription, 2);
    const transaction = connection.begin();
    transaction.ack(messages[0]!);
    await failure(transaction.commit());
    messages.forEach((message) => message.ack());
    await connection.close();
    const acks = session.frames.filter(({ command, headers }) => command === 'ACK' && !headers.transaction);
    expect(acks.map(({ headers }) => headers.id)).toEqual(['1', '2']);
  });

  it('is rolled back if it would settle a message of another connection', async () => {
    const [source, other] = [await scripted(), await scripted()];
    const subscription = await source.connection.subscribe('/queue/a', INDIVIDUAL);
    deliver(source.session, subscription, '1');
    expect((await failure(other.connection.putBack(await next(subscription)))).message).toContain(
      'its own connection',
    );
    await other.connection.close();
    expect(commands(other.session)).toEqual(['BEGIN', 'SEND', 'ABORT', 'DISCONNECT']);
  });
});
