import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import type { StompSubscription } from '../../../lib/engine/index.js';
import { deferred, eventually, type ScriptedSession } from '../../support/index.js';
import { deliver, failure, INDIVIDUAL, next, numbers, record, scripted } from './connections-and-brokers.js';

const MIB = 1024 * 1024;

describe('limits', () => {
  it('refuses to send what no consumer could read', async () => {
    const { connection } = await scripted({}, { maxFrameSize: 1000 });
    const sends = [
      connection.send('/queue/a', '€'.repeat(400)),
      connection.send('/queue/a', '', { headers: Object.fromEntries(numbers(1000).entries()) }),
      connection.send('/queue/a', '', { headers: { long: 'x'.repeat(MIB) } }),
    ];
    for (const error of await Promise.all(sends.map(failure))) expect(error.code).toBe('STOMP_TOO_LARGE');
  });

  it('bounds a body after decompression', async () => {
    const { connection, session } = await scripted({}, { maxFrameSize: 10_000 });
    const subscription = await connection.subscribe('/queue/a');
    session.send(
      'MESSAGE',
      { subscription: subscription.id, 'content-encoding': 'gzip' },
      gzipSync(Buffer.alloc(MIB)),
    );
    const message = await next(subscription);
    expect((await failure(() => message.bytes())).code).toBe('STOMP_TOO_LARGE');
  });

  it.each([
    { ack: 'auto', fate: 'is lost' },
    { ack: 'client', fate: 'may discard' },
    { ack: 'client-individual', fate: 'stays unacknowledged' },
  ] as const)('says what becomes of a skipped message in $ack mode', async ({ ack, fate }) => {
    const { connection, session } = await scripted();
    const errors = record(connection, 'error');
    const subscription = await connection.subscribe('/queue/a', { ack });
    const crowd = numbers(1001).map((name) => [`h${name}`, ''] as const);
    session.send('MESSAGE', { subscription: subscription.id, ...Object.fromEntries(crowd) });
    deliver(session, subscription, 'next');
    expect((await next(subscription)).text()).toBe('next');
    expect(errors).toMatchObject([{ code: 'STOMP_TOO_LARGE', message: expect.stringContaining(fate) }]);
  });
});

describe('a flood into a slow consumer', () => {
  const COUNT = 400;
  const BODY = 'x'.repeat(MIB / 16);
  const heartbeat = { outgoing: 20 };

  /** A connection, and how many messages it has read. */
  async function start() {
    let read = 0;
    const { connection, session } = await scripted(
      { connected: { 'heart-beat': '0,20' } },
      { heartbeat, trace: (_, { command }) => (read += Number(command === 'MESSAGE')) },
    );
    return { connection, session, read: () => read };
  }

  /** Resolves once the connection has had time to read it all: twenty of its heart-beats. */
  async function flood(session: ScriptedSession, subscription: StompSubscription): Promise<void> {
    for (const id of numbers(COUNT)) deliver(session, subscription, id, BODY);
    const enough = session.heartbeats + 20;
    await eventually(() => expect(session.heartbeats).toBeGreaterThan(enough));
  }

  it('is read no faster than the consumer takes it, and arrives whole', async () => {
    const { connection, session, read } = await start();
    const subscription = await connection.subscribe('/queue/a');
    await flood(session, subscription);
    expect(read()).toBeLessThan(COUNT / 4);
    for (const id of numbers(COUNT)) expect((await next(subscription)).headers['message-id']).toBe(id);
  });

  it("is held back while a listener's promises are pending", async () => {
    const { connection, session, read } = await start();
    const gate = deferred();
    await flood(session, await connection.subscribe('/queue/a', () => gate.promise));
    expect(read()).toBeLessThan(COUNT / 4);
    gate.resolve();
    await eventually(() => expect(read()).toBe(COUNT));
  });

  it('does not keep a send from its receipt', async () => {
    const { connection, session } = await start();
    await flood(session, await connection.subscribe('/queue/a'));
    await expect(connection.send('/queue/b')).resolves.toBeUndefined();
  });

  it('is held back where the broker ignores prefetch, but not after unsubscribing', async () => {
    const { connection, session, read } = await start();
    const other = await connection.subscribe('/queue/b');
    const neverAcked = await connection.subscribe(
      '/queue/a',
      { ...INDIVIDUAL, prefetch: 1 },
      () => undefined,
    );
    await flood(session, neverAcked);
    expect(read()).toBeLessThan(COUNT / 4);
    await neverAcked.unsubscribe();
    for (const id of numbers(3)) {
      deliver(session, other, id);
      expect((await next(other)).text()).toBe(id);
    }
  });
});
