import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { onEvent } from '../../behaviour/operations/recording-handlers.js';
import { StompTransactional } from '../../../lib/index.js';
import { afterTest, ScriptedPeer } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import {
  commands,
  deliver,
  failure,
  ignoring,
  INDIVIDUAL,
  next,
  nextEvent,
  scripted,
} from './connections-and-brokers.js';

const SEND_TIMEOUT = 300;

async function puttingBack(ignored: string) {
  const script = { connected: { server: 'ActiveMQ/6.3.3' }, onFrame: ignoring(ignored) };
  const { peer, connection, session } = await scripted(script, {
    sendTimeout: SEND_TIMEOUT,
    heartbeat: false,
  });
  const subscription = await connection.subscribe('/queue/a', INDIVIDUAL);
  deliver(session, subscription, '1');
  const message = await next(subscription);
  return { peer, connection, session, message, outcome: connection.putBack(message) };
}

describe('a COMMIT that holds an ACK, and is answered after sendTimeout,', () => {
  it('ends the session if it is refused, because the broker would ignore another ACK', async () => {
    const { connection, session, message, outcome } = await puttingBack('COMMIT');
    const reconnected = nextEvent(connection, 'reconnect');
    const commit = await session.next('COMMIT');
    await sleep(SEND_TIMEOUT * 1.5);
    session.send('ERROR', { 'receipt-id': commit.headers.receipt, message: 'No.' });
    expect((await failure(outcome)).code).toBe('STOMP_REFUSED');
    message.ack();
    await reconnected;
    expect(commands(session).slice(-2)).toEqual(['ACK', 'COMMIT']);
  });

  it('succeeds if it is confirmed', async () => {
    const { session, outcome } = await puttingBack('COMMIT');
    const commit = await session.next('COMMIT');
    await sleep(SEND_TIMEOUT * 1.5);
    session.answer(commit);
    expect(await outcome).toBe('requeued');
  });

  it('is left to the broker, by ending the session, if no answer comes', async () => {
    jest.useFakeTimers({ advanceTimers: true, doNotFake: ['nextTick', 'setImmediate', 'performance'] });
    afterTest(() => jest.useRealTimers());
    const { session, outcome } = await puttingBack('COMMIT');
    await session.next('COMMIT');
    jest.advanceTimersByTime(10_000);
    expect((await failure(outcome)).code).toBe('STOMP_CONNECTION_LOST');
    await session.closed;
  });

  it('has a transactional handler run again if it is refused', async () => {
    const peer = await ScriptedPeer.start({ onFrame: ignoring('COMMIT') });
    const handler = onEvent('in', { retry: { delay: 1 } }, (data, context) => context.emit('out', data));
    StompTransactional()(handler);
    await startApp({ url: peer.url, sendTimeout: SEND_TIMEOUT }, { controllers: [handler] });
    const session = await peer.nextSession();
    const { id, destination } = (await session.next('SUBSCRIBE')).headers;
    session.send('MESSAGE', { subscription: id, destination, 'message-id': '1' }, 'once');

    const commit = await session.next('COMMIT');
    await sleep(SEND_TIMEOUT * 1.5);
    session.send('ERROR', { 'receipt-id': commit.headers.receipt, message: 'No.' });
    session.answer(await session.next('COMMIT'));
    expect(handler.seen()).toEqual(['once', 'once']);
  });
});

describe('what has timed out', () => {
  it('is not committed when its SEND is confirmed late', async () => {
    const { session, outcome } = await puttingBack('SEND');
    const send = await session.next('SEND');
    expect((await failure(outcome)).code).toBe('STOMP_TIMEOUT');
    session.answer(send);
    await session.next('ABORT');
    expect(commands(session)).not.toContain('COMMIT');
  });

  it('does not have its late refusal blamed on the next send', async () => {
    const { peer, connection, session } = await scripted({ onFrame: ignoring('COMMIT', 'SEND') });
    await failure(connection.begin().commit({ signal: AbortSignal.timeout(1) }));
    const innocent = connection.send('/queue/a');
    await session.next('SEND');
    peer.onFrame = undefined;
    session.send('ERROR', { message: 'The COMMIT is refused.' });
    await Promise.all([innocent, nextEvent(connection, 'reconnect')]);
  });
});
