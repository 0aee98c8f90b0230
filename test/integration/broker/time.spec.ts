import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { afterTest } from '../../support/index.js';
import { bodies, QUEUE, send, settle, startBroker, subscribe } from './raw-sessions.js';

const DAY = 24 * 60 * 60 * 1000;

beforeEach(() => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'performance'] });
  afterTest(() => jest.useRealTimers());
});

describe('expiry', () => {
  it('removes a waiting message at the earlier of expires and expiration', async () => {
    const { broker, connect } = await startBroker();
    const peer = await connect();
    await send(peer, QUEUE, 'absolute', { expires: Date.now() + 100, expiration: DAY });
    await send(peer, QUEUE, 'relative', { expires: Date.now() + DAY, expiration: 100 });
    await send(peer, QUEUE, 'never', { expires: 0 });
    jest.advanceTimersByTime(99);
    expect(broker.queue(QUEUE).depth).toBe(3);
    jest.advanceTimersByTime(1);
    expect(broker.queue(QUEUE).depth).toBe(1);
    expect(await bodies(await subscribe(peer, QUEUE))).toEqual(['never']);
  });

  it('drops a message that has expired on arrival', async () => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await send(peer, QUEUE, 'stale', { expires: Date.now() - 1 });
    expect(await bodies(peer)).toEqual([]);
  });

  it('lets a delivered message be acknowledged, but not redelivered', async () => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE, { ack: 'client-individual' });
    await send(peer, QUEUE, ['1', '2'], { expiration: 100 });
    jest.advanceTimersByTime(100);
    await settle(peer, 'ACK', await peer.next('MESSAGE'));
    await settle(peer, 'NACK', await peer.next('MESSAGE'));
    expect(await bodies(peer)).toEqual(['1', '2']);
    expect(broker.queue(QUEUE)).toMatchObject({ depth: 0, unacknowledged: 0 });
  });
});

describe('x-delay', () => {
  it('delivers no earlier than asked, soonest first, and holds nothing else up', async () => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await send(peer, QUEUE, 'last', { 'x-delay': 200 });
    await send(peer, QUEUE, ['1', '2', '3'], { 'x-delay': 100 });
    await send(peer, QUEUE, 'at once');
    jest.advanceTimersByTime(99);
    expect(await bodies(peer)).toEqual(['at once']);
    jest.advanceTimersByTime(200);
    expect(await bodies(peer)).toEqual(['at once', '1', '2', '3', 'last']);
  });

  it('may be longer than one timer can wait', async () => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await send(peer, QUEUE, '1', { 'x-delay': 60 * DAY });
    jest.advanceTimersByTime(59 * DAY);
    expect(await bodies(peer)).toEqual([]);
    jest.advanceTimersByTime(2 * DAY);
    expect(await bodies(peer)).toEqual(['1']);
  });

  it('counts from COMMIT', async () => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await peer.request('BEGIN', { transaction: 't' });
    await send(peer, QUEUE, '1', { 'x-delay': 100, transaction: 't' });
    jest.advanceTimersByTime(1000);
    await peer.request('COMMIT', { transaction: 't' });
    jest.advanceTimersByTime(99);
    expect(await bodies(peer)).toEqual([]);
    jest.advanceTimersByTime(100);
    expect(await bodies(peer)).toEqual(['1']);
  });
});
