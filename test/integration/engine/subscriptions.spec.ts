import { describe, expect, it } from '@jest/globals';
import type { StompMessage, StompSubscribeOptions } from '../../../lib/engine/index.js';
import { eventually } from '../../support/index.js';
import {
  commands,
  deliver,
  failure,
  ignoring,
  INDIVIDUAL,
  next,
  record,
  scripted,
  take,
  texts,
} from './connections-and-brokers.js';

async function subscribed(options?: StompSubscribeOptions) {
  const { peer, connection, session } = await scripted();
  const subscription = await connection.subscribe('/queue/a', options);
  /** Resolves once the connection has read these messages. */
  async function arrive(...ids: string[]): Promise<void> {
    for (const id of ids) deliver(session, subscription, id);
    await connection.send('/queue/ping');
  }
  return { peer, connection, session, subscription, arrive };
}

describe('subscribing', () => {
  it('takes a chosen id, unless it is in use', async () => {
    const { connection, session, subscription } = await subscribed({ id: 'sub-1' });
    expect((await session.next('SUBSCRIBE')).headers).toMatchObject({ id: 'sub-1', ack: 'auto' });
    expect((await failure(connection.subscribe('/queue/b', { id: 'sub-1' }))).message).toContain('in use');
    expect((await connection.subscribe('/queue/b')).id).not.toBe('sub-1');
    await subscription.unsubscribe();
    await connection.subscribe('/queue/b', { id: 'sub-1' });
  });

  it('keeps a message that comes before the receipt', async () => {
    const { connection } = await scripted({
      onFrame({ command, headers }, session) {
        if (command === 'SUBSCRIBE') session.send('MESSAGE', { subscription: headers.id }, 'early');
      },
    });
    expect((await next(await connection.subscribe('/queue/a'))).text()).toBe('early');
  });

  it.each(['STOMP_ABORTED', 'STOMP_TIMEOUT'])('is undone when its wait ends in %s', async (code) => {
    const { connection, session } = await scripted({ onFrame: ignoring('SUBSCRIBE') }, { sendTimeout: 200 });
    const signal = code === 'STOMP_ABORTED' ? AbortSignal.timeout(1) : undefined;
    expect((await failure(connection.subscribe('/queue/a', { id: 's', signal }))).code).toBe(code);
    expect((await session.next('UNSUBSCRIBE')).headers.id).toBe('s');
  });

  it('takes no message from the broker if its signal has aborted', async () => {
    const { connection, session } = await scripted();
    await failure(connection.subscribe('/queue/a', { signal: AbortSignal.abort() }));
    await connection.close();
    expect(commands(session)).toEqual(['DISCONNECT']);
  });

  it('passes on what arrives in auto mode until the UNSUBSCRIBE is confirmed', async () => {
    const { peer, subscription } = await subscribed();
    peer.onFrame = (_, session) => deliver(session, subscription, 'last');
    await subscription.unsubscribe();
    peer.onFrame = undefined;
    expect((await next(subscription)).text()).toBe('last');
    expect((await failure(next(subscription))).code).toBe('STOMP_CLOSED');
  });
});

describe('listeners', () => {
  it('come and go, and no message falls between them', async () => {
    const { subscription, arrive } = await subscribed();
    const seen: string[] = [];
    const listener = (name: string) => (message: StompMessage) => seen.push(name + message.text());
    const [a, b] = [listener('a'), listener('b')];
    await arrive('1');
    subscription.addListener(a).addListener(b);
    await arrive('2');
    subscription.removeListener(a);
    await arrive('3');
    subscription.removeListener(b);
    await arrive('4');
    subscription.addListener(a);
    expect(seen).toEqual(['a1', 'a2', 'b2', 'b3', 'a4']);
  });

  it('that fail are reported, settle nothing, and disturb no other', async () => {
    const { connection, session, subscription, arrive } = await subscribed(INDIVIDUAL);
    const [errors, seen] = [record(connection, 'error'), [] as StompMessage[]];
    subscription
      .addListener((message) => message.json())
      .addListener(() => Promise.reject(new Error('Rejected.')))
      .addListener((message) => seen.push(message));
    await arrive('not JSON');
    expect(errors).toMatchObject([
      { code: 'STOMP_HANDLER_FAILED', cause: { code: 'STOMP_UNDECODABLE' } },
      { code: 'STOMP_HANDLER_FAILED', cause: { message: 'Rejected.' } },
    ]);
    expect(seen).toHaveLength(1);
    expect(commands(session)).not.toContain('ACK');
  });
});

describe('reading by hand', () => {
  it('can time out or be aborted, and takes no message then', async () => {
    const { subscription, arrive } = await subscribed();
    expect((await failure(subscription.receive({ timeout: 1 }))).code).toBe('STOMP_TIMEOUT');
    expect((await failure(subscription.receive({ signal: AbortSignal.timeout(1) }))).code).toBe(
      'STOMP_ABORTED',
    );
    await arrive('1');
    expect((await failure(subscription.receive({ signal: AbortSignal.abort() }))).code).toBe('STOMP_ABORTED');
    expect((await next(subscription)).text()).toBe('1');
  });

  it.each(['unsubscribe', 'close'])('goes on in a second loop, which ends on %s', async (ending) => {
    const { connection, subscription, arrive } = await subscribed();
    const seen: StompMessage[] = [];
    await arrive('1', '2');
    for await (const message of subscription) if (seen.push(message)) break;
    const loop = (async () => {
      for await (const message of subscription) seen.push(message);
    })();
    await arrive('3');
    await eventually(() => expect(texts(seen)).toEqual(['1', '2', '3']));
    await (ending === 'close' ? connection.close() : subscription.unsubscribe());
    await loop;
  });
});

describe('settling', () => {
  it('writes nothing in auto mode, where NACK is refused', async () => {
    const { connection, session, subscription, arrive } = await subscribed();
    await arrive('1');
    const message = await next(subscription);
    message.ack();
    expect(await failure(() => message.nack())).toMatchObject({
      code: 'STOMP_UNSUPPORTED',
      message: expect.stringContaining('auto'),
    });
    await connection.close();
    expect(commands(session)).toEqual(['SUBSCRIBE', 'SEND', 'DISCONNECT']);
  });

  it('happens once, also for a message that a cumulative ack has covered', async () => {
    const { connection, session, subscription, arrive } = await subscribed({ ack: 'client' });
    await arrive('1', '2');
    const [first, second] = await take(subscription, 2);
    second!.ack();
    second!.nack();
    first!.ack();
    await connection.close();
    expect(commands(session)).toEqual(['SUBSCRIBE', 'SEND', 'ACK', 'DISCONNECT']);
  });
});
