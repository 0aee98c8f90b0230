import { describe, expect, it } from '@jest/globals';
import { eventually } from '../../support/index.js';
import {
  connect,
  next,
  newQueue,
  nextEvent,
  record,
  scripted,
  startBroker,
} from './connections-and-brokers.js';

function blockEventLoop(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

describe('heart-beats', () => {
  it('takes the longer interval of each direction', async () => {
    const heartbeat = { outgoing: 1000, incoming: 4000 };
    const { connection, session } = await scripted(
      { connected: { 'heart-beat': '2000,3000' } },
      { heartbeat },
    );
    expect(session.frames[0]?.headers['heart-beat']).toBe('1000,4000');
    expect(connection.info?.heartbeat).toMatchObject({ outgoing: 3000, incoming: 4000 });
  });

  it('goes on, counted and announced, while a listener waits', async () => {
    const { url } = await startBroker();
    const connection = await connect({ url, heartbeat: { outgoing: 200, incoming: 100, tolerance: 5 } });
    const [beats, losses] = [record(connection, 'heartbeat'), record(connection, 'disconnect')];
    const { destination } = await connection.subscribe(newQueue(), () => new Promise(() => undefined));
    await connection.send(destination);

    const { heartbeat } = connection.info!;
    await eventually(() => expect(Math.min(heartbeat.sent, heartbeat.received)).toBeGreaterThan(6));
    expect(beats.filter((direction) => direction === 'in')).toHaveLength(heartbeat.received);
    expect(beats.filter((direction) => direction === 'out')).toHaveLength(heartbeat.sent);
    expect(losses).toEqual([]);
  });

  it.each([1, 3])('gives up a silent broker after %i intervals, and reconnects', async (tolerance) => {
    const heartbeat = { outgoing: 0, incoming: 40, tolerance };
    const { peer, connection, session } = await scripted(
      { connected: { 'heart-beat': '40,0' } },
      { heartbeat },
    );
    peer.connected = {};
    const [misses, losses] = [record(connection, 'heartbeatMissed'), record(connection, 'disconnect')];
    await Promise.all([session.closed, nextEvent(connection, 'reconnect')]);
    expect(misses).toHaveLength(tolerance);
    expect(losses).toMatchObject([{ code: 'STOMP_CONNECTION_LOST', cause: { code: 'STOMP_TIMEOUT' } }]);
  });
});

describe('a blocked event loop', () => {
  it('is not taken for a silent broker', async () => {
    const heartbeat = { outgoing: 0, incoming: 100 };
    const { connection, session } = await scripted({ connected: { 'heart-beat': '100,0' } }, { heartbeat });
    const losses = record(connection, 'disconnect');
    const subscription = await connection.subscribe('/queue/a');
    session.send('MESSAGE', { subscription: subscription.id });
    blockEventLoop(600);
    await next(subscription);
    await connection.send('/queue/a');
    expect(losses).toEqual([]);
  });

  it.each(['SEND', 'COMMIT'])('does not time out a %s whose receipt has arrived', async (slow) => {
    const { peer, connection } = await scripted({}, { sendTimeout: 600 });
    peer.onFrame = (frame, session) => {
      session.answer(frame);
      if (frame.command === slow) setImmediate(blockEventLoop, 700);
      return true;
    };
    const confirmed = slow === 'SEND' ? connection.send('/queue/a') : connection.begin().commit();
    await expect(confirmed).resolves.toBeUndefined();
  });
});
