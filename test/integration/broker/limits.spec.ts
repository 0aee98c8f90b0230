import { describe, expect, it } from '@jest/globals';
import { eventually, type RawPeer } from '../../support/index.js';
import {
  bodies,
  expectRefusal,
  messages,
  QUEUE,
  send,
  settle,
  startBroker,
  subscribe,
} from './raw-sessions.js';

const TOPIC = '/topic/a';

describe('the size of a frame', () => {
  it('is refused past maxFrameSize, before its body has arrived', async () => {
    const { connect } = await startBroker({ maxFrameSize: 1000 });
    const peer = await connect();
    peer.write('SEND\ndestination:/queue/a\nreceipt:r\ncontent-length:1000\n\n');
    expect((await expectRefusal(peer, /maxFrameSize \(1000 bytes\)/)).headers['receipt-id']).toBe('r');
  });

  it('is refused for a header line that never ends', async () => {
    const { connect } = await startBroker();
    const peer = await connect();
    peer.write(`SEND\nnote:${'x'.repeat(2 ** 21)}`);
    await expectRefusal(peer, /headers of a frame exceed/);
  });
});

describe('maxMemory', () => {
  /** Room for one such body, and not for two. */
  const LARGE = 'x'.repeat(6000);
  const maxMemory = 10_000;

  it('refuses a SEND past it, and keeps what it has', async () => {
    const { broker, connect } = await startBroker({ maxMemory });
    const peer = await connect();
    await send(peer, QUEUE, LARGE);
    await expect(send(peer, QUEUE, LARGE)).rejects.toThrow(/broker is full.*maxMemory \(10000 bytes\)/);
    expect(broker.queue(QUEUE).depth).toBe(1);
  });

  it('counts empty messages too', async () => {
    const { connect } = await startBroker({ maxMemory });
    await expect(send(await connect(), QUEUE, Array<string>(100).fill(''))).rejects.toThrow(/is full/);
  });

  it.each<[string, (peer: RawPeer) => Promise<unknown>]>([
    ['is delayed', (peer) => send(peer, QUEUE, LARGE, { 'x-delay': 60_000 })],
    [
      'is in an open transaction',
      async (peer) => {
        await peer.request('BEGIN', { transaction: 't' });
        await send(peer, QUEUE, LARGE, { transaction: 't' });
      },
    ],
    [
      'one of two subscribers has yet to acknowledge',
      async (peer) => {
        for (const ack of ['auto', 'client']) await subscribe(peer, TOPIC, { id: ack, ack });
        await send(peer, TOPIC, LARGE);
      },
    ],
  ])('counts a message that %s', async (_state, hold) => {
    const { connect } = await startBroker({ maxMemory });
    await hold(await connect());
    await expect(send(await connect(), QUEUE, LARGE)).rejects.toThrow(/is full/);
  });

  it.each<[string, (peer: RawPeer) => Promise<unknown>]>([
    ['had no subscriber', (peer) => send(peer, TOPIC, LARGE)],
    ['has expired', async (peer) => send(await subscribe(peer, QUEUE), QUEUE, LARGE, { expires: 1 })],
    [
      'was acknowledged',
      async (peer) => {
        await send(await subscribe(peer, QUEUE, { ack: 'client' }), QUEUE, LARGE);
        await settle(peer, 'ACK', await peer.next('MESSAGE'));
      },
    ],
    [
      'was left by its subscriber',
      async (peer) => send(await subscribe(peer, TOPIC, { ack: 'client' }), TOPIC, LARGE),
    ],
    ['was left in a temporary queue', (peer) => send(peer, '/temp-queue/a', LARGE)],
    [
      'was never committed',
      async (peer) => {
        await peer.request('BEGIN', { transaction: 't' });
        await send(peer, QUEUE, LARGE, { transaction: 't' });
      },
    ],
  ])('has room again after a message that %s', async (_fate, use) => {
    const { broker, connect } = await startBroker({ maxMemory });
    const peer = await connect();
    await use(peer);
    await peer.request('DISCONNECT');
    await send(await connect(), '/queue/next', LARGE);
    expect(broker.queue('/queue/next').depth).toBe(1);
  });
});

describe('back-pressure', () => {
  // 32 MiB, which is far more than the buffers of a socket take.
  const FLOOD = Array<string>(128).fill('x'.repeat(256 * 1024));

  it('leaves messages in the queue while a consumer does not read', async () => {
    const { broker, connect } = await startBroker();
    const consumer = await subscribe(await connect(), QUEUE);
    consumer.pause();
    await send(await connect(), QUEUE, FLOOD);
    expect(broker.queue(QUEUE).depth).toBeGreaterThan(0);
    expect(broker.outstanding()).toEqual([expect.stringMatching(/^\/queue\/a: \d+ waiting for delivery$/)]);

    consumer.resume();
    await eventually(() => expect(broker.queue(QUEUE).depth).toBe(0));
    expect(await messages(consumer)).toHaveLength(FLOOD.length);
  });

  it('does not let one flooded subscription starve another on its connection', async () => {
    const { broker, connect } = await startBroker();
    const consumer = await subscribe(await connect(), QUEUE);
    await subscribe(consumer, '/queue/b', { id: 'b' });
    consumer.pause();
    const producer = await connect();
    await send(producer, QUEUE, FLOOD);
    await send(producer, '/queue/b', 'small');

    consumer.resume();
    await eventually(() => expect(broker.outstanding()).toEqual([]));
    const order = (await messages(consumer)).map(({ headers }) => headers.subscription);
    expect([order.includes('b'), order.at(-1)]).toEqual([true, 's']);
  });
});

describe('a backlog of 100,000', () => {
  /** Waits in steps, so that a stall fails the test and a slow machine does not. */
  async function passes(goal: number, count: () => number): Promise<void> {
    for (let step = 1; step <= 10; step++)
      await eventually(() => expect(count()).toBeGreaterThan((goal * step) / 10));
  }

  it('is delivered, returned and delivered again in order', async () => {
    const { broker, connect } = await startBroker();
    const numbers = Array.from({ length: 100_000 }, (_, number) => String(number));
    const first = await subscribe(await connect(), QUEUE, { ack: 'client', 'prefetch-count': 1000 });
    first.write(numbers.map((number) => `SEND\ndestination:${QUEUE}\n\n${number}\0`).join(''));
    await passes(0.9 * numbers.length, () => broker.queue(QUEUE).depth);
    await first.request('DISCONNECT');

    const second = await connect();
    // No receipt: a peer that waits for one searches all that it holds each time a frame arrives.
    second.send('SUBSCRIBE', { id: 's', destination: QUEUE });
    await passes(numbers.length, () => second.frames.length);
    expect((await bodies(second)).join()).toBe(numbers.join());
  }, 120_000);
});
