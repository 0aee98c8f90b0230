import { describe, expect, it } from '@jest/globals';
import type { StompVersion } from '../../../lib/engine/index.js';
import { deliver, INDIVIDUAL, next, scripted } from './connections-and-brokers.js';

/** Acknowledges `count` messages, each in a transaction of its own, and gives what the broker has read. */
async function commitAcks(server: string, version: StompVersion, count: number, body: string) {
  const { connection, session } = await scripted({ connected: { server } }, { versions: [version] });
  const subscription = await connection.subscribe('/queue/a', INDIVIDUAL);
  for (let index = 0; index < count; index++) {
    deliver(session, subscription, `m${index}`, body);
    const transaction = connection.begin();
    transaction.ack(await next(subscription));
    await transaction.commit();
  }
  await connection.close();
  const named = (name: string) => session.frames.filter(({ command }) => command === name);
  return {
    aborts: named('ABORT').length,
    inTransaction: named('ACK').map(({ headers }) => 'transaction' in headers),
  };
}

describe('ActiveMQ, which keeps every message that was acknowledged in a transaction,', () => {
  const large = 'x'.repeat(8 * 1024 * 1024);

  it('gets an empty ABORT after each hundred, which no other broker does', async () => {
    expect((await commitAcks('ActiveMQ/5.17.2', '1.2', 250, 'x')).aborts).toBe(2);
    expect((await commitAcks('Other', '1.2', 250, 'x')).aborts).toBe(0);
  });

  it('gets the acks after the commit once a session at 1.2 has tied up 32 MiB', async () => {
    const { inTransaction } = await commitAcks('ActiveMQ/5.17.2', '1.2', 6, large);
    expect(inTransaction).toEqual([true, true, true, true, false, false]);
  });

  it('gets them all in the transaction at 1.1, where an ABORT frees the memory', async () => {
    const { inTransaction } = await commitAcks('ActiveMQ/5.17.2', '1.1', 6, large);
    expect(inTransaction).toEqual(Array(6).fill(true));
  });
});
