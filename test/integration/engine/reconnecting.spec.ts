import { describe, expect, it } from '@jest/globals';
import { eventually, ScriptedPeer, type ScriptedSession } from '../../support/index.js';
import {
  commands,
  connect,
  deliver,
  failure,
  ignoring,
  INDIVIDUAL,
  next,
  nextEvent,
  record,
  scripted,
} from './connections-and-brokers.js';

const subscribedTo = ({ frames }: ScriptedSession) =>
  frames.filter(({ command }) => command === 'SUBSCRIBE').map(({ headers }) => headers.destination);

describe('reconnecting', () => {
  it('announces each step', async () => {
    const { connection, session } = await scripted();
    const seen: string[] = [];
    for (const name of ['connect', 'disconnect', 'reconnect', 'close'] as const) {
      connection.on(name, () => seen.push(name));
    }
    session.drop();
    await nextEvent(connection, 'reconnect');
    await connection.close();
    expect(seen).toEqual(['disconnect', 'connect', 'reconnect', 'close']);
  });

  it('counts a host only once it has sent CONNECTED', async () => {
    const silent = await ScriptedPeer.start({ onFrame: ignoring('CONNECT') });
    const closing = await ScriptedPeer.start({ onFrame: (_, session) => (session.drop(), true) });
    const [first, second] = [await ScriptedPeer.start(), await ScriptedPeer.start()];
    const urls = [silent, closing, first, second].map(({ url }) => url);
    const connection = await connect({
      url: `failover:(${urls.join()})?randomize=false`,
      connectTimeout: 500,
    });
    expect(connection.info?.endpoint).toBe(first.url);

    (await first.nextSession()).drop();
    expect((await nextEvent(connection, 'reconnect')).endpoint).toBe(second.url);
    expect([silent, closing, first].map(({ sessions }) => sessions.length)).toEqual([1, 1, 1]);
  });

  it.each([
    { reconnect: false, code: 'STOMP_CONNECTION_LOST', tries: 0 },
    { reconnect: { attempts: 2 }, code: 'STOMP_UNREACHABLE', tries: 2 },
  ])('gives up as told, and ends every wait: %j', async ({ reconnect, code, tries }) => {
    const { peer, connection } = await scripted({ onFrame: ignoring('SEND') }, { reconnect });
    const [attempts, errors] = [record(connection, 'connectFailed'), record(connection, 'error')];
    const subscription = await connection.subscribe('/queue/a');
    const waits = [
      connection.send('/queue/a'),
      next(subscription),
      subscription[Symbol.asyncIterator]().next(),
    ].map(failure);
    await peer.close();
    expect(await Promise.all(waits)).toMatchObject([{ code }, { code }, { code }]);
    expect(attempts).toHaveLength(tries);
    // Nobody listened for "close".
    expect(errors).toMatchObject([{ code }]);
  });

  it('does not blame a loss on a refusal that the session outlived', async () => {
    const { connection, session } = await scripted();
    session.send('ERROR', { message: 'long ago' });
    session.write('\n');
    await nextEvent(connection, 'heartbeat');
    session.drop();
    expect((await nextEvent(connection, 'disconnect')).message).not.toContain('long ago');
  });
});

describe('subscriptions across sessions', () => {
  it('are made once a session, and not after unsubscribing offline', async () => {
    const { peer, connection, session } = await scripted();
    const [a, b] = [await connection.subscribe('/queue/a'), await connection.subscribe('/queue/b')];
    peer.onFrame = ignoring('SUBSCRIBE');
    session.drop();
    await nextEvent(connection, 'disconnect');
    await b.unsubscribe();

    const second = await peer.nextSession();
    await second.next('SUBSCRIBE');
    expect(a.active).toBe(false);
    peer.onFrame = undefined;
    second.drop();
    await eventually(() => expect(a.active).toBe(true));
    await connection.close();
    expect(peer.sessions.map(subscribedTo)).toEqual([['/queue/a', '/queue/b'], ['/queue/a'], ['/queue/a']]);
  });

  it('include one that was still unconfirmed', async () => {
    const { peer, connection, session } = await scripted({ onFrame: ignoring('SUBSCRIBE') });
    const subscribing = connection.subscribe('/queue/a');
    await session.next('SUBSCRIBE');
    peer.onFrame = undefined;
    session.drop();
    expect((await subscribing).active).toBe(true);
    expect(peer.sessions.map(subscribedTo)).toEqual([['/queue/a'], ['/queue/a']]);
  });

  it.each(['in words', 'by closing the socket'])(
    'are retried later, and let the others be, if refused %s',
    async (how) => {
      const { peer, connection, session } = await scripted({ connected: { server: 'RabbitMQ/3' } });
      const [refused, other] = [
        await connection.subscribe('/queue/a'),
        await connection.subscribe('/queue/b'),
      ];
      peer.onFrame = ({ headers }, session) => {
        if (headers.destination !== '/queue/a') return false;
        if (how === 'in words') session.send('ERROR', { message: 'access_refused' });
        void session.close();
        return true;
      };
      session.drop();
      expect((await nextEvent(connection, 'error')).message).toContain('will retry');
      await eventually(() => expect([refused.active, other.active]).toEqual([false, true]));
      peer.onFrame = undefined;
      await eventually(() => expect(refused.active).toBe(true));
    },
  );

  it('write nothing for a message of an earlier session', async () => {
    const { peer, connection, session } = await scripted();
    const subscription = await connection.subscribe('/queue/a', INDIVIDUAL);
    deliver(session, subscription, 'stale');
    const message = await next(subscription);
    session.drop();
    await nextEvent(connection, 'reconnect');
    message.ack();
    expect((await failure(connection.putBack(message))).code).toBe('STOMP_INVALID_MESSAGE');
    await connection.close();
    expect(commands(peer.sessions[1]!)).toEqual(['SUBSCRIBE', 'DISCONNECT']);
  });

  it.each([
    { destination: '/queue/a', ack: 'auto', first: 'unread' },
    { destination: '/topic/a', ack: 'client-individual', first: 'unread' },
    { destination: '/queue/a', ack: 'client-individual', first: 'new' },
  ] as const)('keep an unread message unless it will come again: %j', async ({ destination, ack, first }) => {
    const { peer, connection, session } = await scripted();
    const subscription = await connection.subscribe(destination, { ack });
    deliver(session, subscription, 'unread');
    void session.close();
    const second = await peer.nextSession();
    await second.next('SUBSCRIBE');
    deliver(second, subscription, 'new');
    expect((await next(subscription)).text()).toBe(first);
  });
});
