import { describe, expect, it, jest } from '@jest/globals';
import type { StompConnection } from '../../../lib/engine/index.js';
import { afterTest, eventually, type FrameHook, type ScriptedSession } from '../../support/index.js';
import {
  commands,
  deliver,
  failure,
  ignoring,
  INDIVIDUAL,
  next,
  numbers,
  scripted,
  take,
} from './connections-and-brokers.js';

const activemq = (onFrame?: FrameHook, options = {}) =>
  scripted({ connected: { server: 'ActiveMQ/6.3.3' }, onFrame }, options);
const sendAll = (connection: StompConnection, texts: string[]) =>
  texts.map((text) => connection.send('/queue/a', text));

/** The bodies that a broker would have stored, in order. */
function stored({ frames }: ScriptedSession, refusedCommits = 0): string[] {
  const sentIn = (id?: string) =>
    frames.filter(({ command, headers }) => command === 'SEND' && headers.transaction === id);
  return frames.flatMap(({ command, headers, text }) => {
    if (command === 'COMMIT')
      return refusedCommits-- > 0 ? [] : sentIn(headers.transaction).map(({ text }) => text);
    return command === 'SEND' && !headers.transaction ? [text] : [];
  });
}

describe('sends to ActiveMQ', () => {
  it('are written at once, each with its receipt, while they are few', async () => {
    const { connection, session } = await activemq();
    await Promise.all(sendAll(connection, numbers(8)));
    expect(commands(session)).toEqual(Array(8).fill('SEND'));
  });

  it('share one commit when they are many, and complete only on its receipt', async () => {
    const { connection, session } = await activemq(ignoring('COMMIT'));
    let confirmed = 0;
    const sends = sendAll(connection, numbers(50)).map((send) => send.then(() => confirmed++));
    const commit = await session.next('COMMIT');
    expect(confirmed).toBe(8);
    session.answer(commit);
    await Promise.all(sends);
    expect(stored(session)).toEqual(numbers(50));
    expect(session.frames.filter(({ headers }) => 'receipt' in headers)).toHaveLength(10);
  });

  it('keep their order among those that cannot share', async () => {
    const { connection, session } = await activemq();
    await Promise.all(
      numbers(600).map((text, index) =>
        connection.send('/queue/a', text, { persistent: index % 300 !== 20 }),
      ),
    );
    expect(stored(session)).toEqual(numbers(600));
    expect(commands(session).filter((command) => command === 'COMMIT').length).toBeGreaterThan(2);
  });

  it('are repeated one by one when the shared commit is refused', async () => {
    const { connection, session } = await activemq(({ command, headers }, session) => {
      if (command === 'COMMIT') session.send('ERROR', { 'receipt-id': headers.receipt, message: 'No.' });
      return command === 'COMMIT';
    });
    await Promise.all(sendAll(connection, numbers(30)));
    expect(stored(session, 1)).toEqual(numbers(30));
  });

  it('are sent again when the session ends during the shared commit', async () => {
    const { peer, connection, session } = await activemq(ignoring('COMMIT'));
    const sends = sendAll(connection, numbers(30));
    await session.next('COMMIT');
    peer.onFrame = undefined;
    await session.close();
    await Promise.all(sends);
    expect(stored(peer.sessions[1]!)).toEqual(numbers(30).slice(8));
  });

  it('do not commit one whose sender has stopped waiting', async () => {
    const { peer, connection, session } = await activemq(ignoring('ABORT'));
    const sends = sendAll(connection, numbers(20));
    const abort = new AbortController();
    const withdrawn = failure(connection.send('/queue/a', 'withdrawn', { signal: abort.signal }));
    const mark = await session.next('ABORT');
    abort.abort();
    peer.onFrame = undefined;
    session.answer(mark);
    await Promise.all([...sends, withdrawn]);
    expect(stored(session)).toEqual(numbers(20));
  });

  it('go one by one on a new session when a full queue has blocked the batch', async () => {
    jest.useFakeTimers({ advanceTimers: true, doNotFake: ['nextTick', 'setImmediate', 'performance'] });
    afterTest(() => jest.useRealTimers());
    const { peer, connection, session } = await activemq(ignoring('ABORT'), { heartbeat: false });
    const sends = sendAll(connection, numbers(30));
    await Promise.all([session.next('ABORT'), ...sends.slice(0, 8)]);
    jest.advanceTimersByTime(10_000);
    await Promise.all(sends);
    expect(commands(peer.sessions[1]!)).toEqual(Array(22).fill('SEND'));
  });

  it('take the acks of their inputs into the shared commit', async () => {
    const { connection, session } = await activemq();
    const subscription = await connection.subscribe('/queue/in', INDIVIDUAL);
    for (const id of numbers(30)) deliver(session, subscription, id);
    await connection.putBack(await next(subscription));
    await Promise.all((await take(subscription, 29)).map((message) => connection.putBack(message)));
    const acks = session.frames.filter(({ command }) => command === 'ACK');
    const transactionOf = (id: string) =>
      session.frames.find((frame) => frame.command === 'SEND' && frame.text === id)!.headers.transaction;
    expect(acks.map(({ headers }) => [headers.id, headers.transaction])).toEqual(
      numbers(30).map((id) => [id, transactionOf(id)]),
    );
    expect(commands(session).filter((command) => command === 'COMMIT')).toHaveLength(10);
  });

  it('have receipts of their own beside an ack, until their destination has been accepted', async () => {
    const { connection, session } = await activemq();
    const subscription = await connection.subscribe('/queue/in', INDIVIDUAL);
    for (const id of numbers(30)) deliver(session, subscription, id);
    await Promise.all((await take(subscription, 30)).map((message) => connection.putBack(message)));
    const sends = session.frames.filter(({ command }) => command === 'SEND');
    expect(sends.map(({ headers }) => 'receipt' in headers)).toEqual(Array(30).fill(true));
  });

  it('end the session when a commit with acks is refused, and then share no more', async () => {
    const { peer, connection, session } = await activemq();
    const subscription = await connection.subscribe('/queue/in', INDIVIDUAL);
    const putBackMany = async (on: ScriptedSession, beforeMany = () => undefined as unknown) => {
      for (const id of numbers(30)) deliver(on, subscription, id);
      await connection.putBack(await next(subscription));
      beforeMany();
      await Promise.allSettled((await take(subscription, 29)).map((message) => connection.putBack(message)));
    };
    const refuseSharedCommit: FrameHook = ({ command, headers }) => {
      const parts = session.frames.filter((frame) => frame.headers.transaction === headers.transaction);
      if (command !== 'COMMIT' || parts.length < 10) return false;
      session.send('ERROR', { 'receipt-id': headers.receipt, message: 'It is marked for rollback.' });
      return true;
    };
    await putBackMany(session, () => (peer.onFrame = refuseSharedCommit));
    const renewed = await peer.nextSession();
    await renewed.next('SUBSCRIBE');
    peer.onFrame = undefined;
    await putBackMany(renewed);
    expect(commands(renewed).filter((command) => command === 'COMMIT')).toHaveLength(30);
  });
});

describe('ActiveMQ, which holds a frame until the one before is acknowledged,', () => {
  it('gets a line end after a read that nothing else answers', async () => {
    const { connection, session } = await activemq(ignoring('SEND'), { heartbeat: false });
    const sends = sendAll(connection, numbers(2));
    session.answer(await session.next('SEND'));
    await eventually(() => expect(session.heartbeats).toBe(1));
    session.answer(await session.next('SEND'));
    await Promise.all(sends);
  });

  it('gets none for lone sends, nor for its heart-beats', async () => {
    const { connection, session } = await activemq(undefined, { heartbeat: false });
    for (const text of numbers(3)) await connection.send('/queue/a', text);
    await new Promise(setImmediate);
    await connection.send('/queue/a');
    expect(session.heartbeats).toBe(0);

    await connection.subscribe('/queue/a');
    await eventually(() => expect(session.heartbeats).toBe(1));
    session.write('\n');
    await new Promise((resolve) => connection.once('heartbeat', () => setImmediate(resolve)));
    await connection.close();
    expect(session.heartbeats).toBe(1);
  });
});
