import { describe, expect, it } from '@jest/globals';
import type { FrameHook } from '../../support/index.js';
import { commands, deliver, failure, next, scripted } from './connections-and-brokers.js';

/** Like Spring's simple broker, which gives a receipt for DISCONNECT alone. */
const onFrame: FrameHook = ({ command }) => command !== 'CONNECT' && command !== 'DISCONNECT';

describe('a broker that sends no receipts', () => {
  it('causes time-outs that name the option for it', async () => {
    const { connection } = await scripted({ onFrame }, { sendTimeout: 50 });
    const waits = [
      connection.send('/topic/a'),
      connection.subscribe('/topic/a'),
      connection.begin().commit(),
    ];
    for (const error of await Promise.all(waits.map(failure))) {
      expect(error).toMatchObject({ code: 'STOMP_TIMEOUT', message: expect.stringContaining('"receipts"') });
    }
  });

  it('can be used with that option, and gets all that was sent before close', async () => {
    const { connection, session } = await scripted({ onFrame }, { receipts: false });
    const subscription = await connection.subscribe('/topic/a');
    deliver(session, subscription, 'news');
    expect((await next(subscription)).text()).toBe('news');
    await connection.begin().commit();
    await subscription.unsubscribe();
    await Promise.all([connection.send('/topic/a'), connection.close()]);
    await session.closed;
    expect(commands(session)).toEqual(['SUBSCRIBE', 'BEGIN', 'COMMIT', 'UNSUBSCRIBE', 'SEND', 'DISCONNECT']);
    expect(session.frames.filter(({ headers }) => 'receipt' in headers)).toEqual([]);
  });

  it('is asked for nothing that it would ignore in silence', async () => {
    const { connection } = await scripted({ onFrame }, { receipts: false });
    const calls = [
      connection.send('/topic/a', '', { delay: 10 }),
      connection.subscribe('/topic/a', { group: 'g' }),
    ];
    for (const error of await Promise.all(calls.map(failure))) expect(error.code).toBe('STOMP_UNSUPPORTED');
  });
});
