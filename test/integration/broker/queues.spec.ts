import { describe, expect, it } from '@jest/globals';
import { VERSIONS } from '../../../lib/protocol/frame.js';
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

const INDIVIDUAL = { ack: 'client-individual' };

describe('a queue', () => {
  it('keeps messages, in order, until a consumer comes', async () => {
    const { broker, connect } = await startBroker();
    await send(await connect(), QUEUE, ['1', '2', '3']);
    expect(broker.queues()).toEqual([{ destination: QUEUE, depth: 3, unacknowledged: 0, consumers: 0 }]);

    expect(await bodies(await subscribe(await connect(), QUEUE))).toEqual(['1', '2', '3']);
    expect(broker.queue(QUEUE)).toEqual({ destination: QUEUE, depth: 0, unacknowledged: 0, consumers: 1 });
  });

  it('gives its consumers turns', async () => {
    const { connect } = await startBroker();
    const first = await subscribe(await connect(), QUEUE);
    const second = await subscribe(await connect(), QUEUE);
    await send(await connect(), QUEUE, ['1', '2', '3', '4']);
    expect([await bodies(first), await bodies(second)].sort()).toEqual([
      ['1', '3'],
      ['2', '4'],
    ]);
  });

  it('is forgotten once it has neither messages nor consumers', async () => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await peer.request('UNSUBSCRIBE', { id: 's' });
    expect(broker.queues()).toEqual([]);
    expect(broker.queue(QUEUE)).toMatchObject({ depth: 0, unacknowledged: 0, consumers: 0 });
  });
});

describe('a MESSAGE', () => {
  it("has the sender's headers and bytes, and the broker's own in place of those of the SEND", async () => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    const body = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const forged = { 'message-id': 'x', subscription: 'x', ack: 'x', redelivered: 'true' };
    const user = { note: ' a:b\\c\r\n', ['__proto__']: 'text' };
    await peer.request('BEGIN', { transaction: 't' });
    await peer.request('SEND', { destination: QUEUE, transaction: 't', ...forged, ...user }, body);
    await peer.request('COMMIT', { transaction: 't' });

    const message = await peer.next('MESSAGE');
    expect(message.body).toEqual(body);
    expect(Object.entries(message.headers)).toEqual([
      ['destination', QUEUE],
      ['message-id', expect.not.stringMatching(/^x$/)],
      ['content-length', '256'],
      ['subscription', 's'],
      ...Object.entries(user),
    ]);
  });

  it('has a content-length when the SEND had none', async () => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await send(peer, QUEUE, ['€1', '']);
    expect((await messages(peer)).map(({ headers }) => headers['content-length'])).toEqual(['4', '0']);
  });

  it.each([
    ['1.0', { 'a b': 'c d e:\\' }],
    ['1.1', { 'a:b': 'c\nd e:\\' }],
  ] as const)('reaches a %s client although that version cannot write a header', async (version, fitted) => {
    const { connect } = await startBroker();
    const consumer = await subscribe(await connect(version), QUEUE);
    await send(await connect(), QUEUE, 'hello', { 'a:b': 'c\nd\re:\\' });
    expect(await consumer.next('MESSAGE')).toMatchObject({ headers: fitted, text: 'hello' });
  });
});

describe('acknowledgement', () => {
  async function threeDelivered(ack: string, version?: (typeof VERSIONS)[number]) {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(version), QUEUE, { ack });
    await send(peer, QUEUE, ['1', '2', '3']);
    const successor = async () => subscribe(await connect(), QUEUE);
    return { broker, peer, delivered: await messages(peer), successor };
  }

  it.each(VERSIONS)('is cumulative with ack:client in %s', async (version) => {
    const { peer, delivered, successor } = await threeDelivered('client', version);
    await settle(peer, 'ACK', delivered[1]!);
    await peer.request('DISCONNECT');
    expect(await bodies(await successor())).toEqual(['3']);
  });

  it.each(VERSIONS)('covers one message with ack:client-individual in %s', async (version) => {
    const { peer, delivered, successor } = await threeDelivered('client-individual', version);
    await settle(peer, 'ACK', delivered[1]!);
    await peer.request('DISCONNECT');
    expect(await bodies(await successor())).toEqual(['1', '3']);
  });

  it.each([
    ['client', ['1', '2']],
    ['client-individual', ['2']],
  ])('brings back what a NACK covers with ack:%s', async (ack, expected) => {
    const { peer, delivered } = await threeDelivered(ack);
    await settle(peer, 'NACK', delivered[1]!);
    const again = (await messages(peer)).filter(({ headers }) => headers.redelivered === 'true');
    expect(again.map(({ text }) => text)).toEqual(expected);
  });

  it('is refused the second time', async () => {
    const { peer, delivered } = await threeDelivered('client-individual');
    await settle(peer, 'ACK', delivered[0]!);
    peer.send('ACK', { id: delivered[0]!.headers.ack });
    await expectRefusal(peer, /awaits no acknowledgement/);
  });

  it('is refused in 1.1 when it names another subscription', async () => {
    const { peer, delivered } = await threeDelivered('client', '1.1');
    await expect(settle(peer, 'ACK', delivered[0]!, { subscription: 'other' })).rejects.toThrow(/awaits no/);
  });

  it('is refused from another connection', async () => {
    const { broker, delivered, successor } = await threeDelivered('client');
    await expect(settle(await successor(), 'ACK', delivered[0]!)).rejects.toThrow(/awaits no/);
    expect(broker.queue(QUEUE).unacknowledged).toBe(3);
  });
});

describe('redelivery', () => {
  it.each<[string, (peer: RawPeer) => unknown]>([
    ['UNSUBSCRIBE', (peer) => peer.request('UNSUBSCRIBE', { id: 's' })],
    ['DISCONNECT', (peer) => peer.request('DISCONNECT')],
    ['a lost socket', (peer) => peer.drop()],
    ['a refusal', (peer) => peer.send('SEND', { destination: 'nowhere' })],
  ])('after %s is marked, and keeps its place', async (_cause, leave) => {
    const { broker, connect } = await startBroker();
    const first = await subscribe(await connect(), QUEUE, { ...INDIVIDUAL, 'prefetch-count': 2 });
    await send(first, QUEUE, ['1', '2', '3']);
    await leave(first);
    await eventually(() => expect(broker.queue(QUEUE).depth).toBe(3));

    const received = await messages(await subscribe(await connect(), QUEUE));
    expect(received.map(({ text, headers }) => [text, headers.redelivered])).toEqual([
      ['1', 'true'],
      ['2', 'true'],
      ['3', undefined],
    ]);
  });

  it('does not go to another subscription of the connection that is leaving', async () => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE, INDIVIDUAL);
    await send(peer, QUEUE, '1');
    await subscribe(peer, QUEUE, { id: 'auto' });
    await peer.request('DISCONNECT');
    expect(broker.queue(QUEUE).depth).toBe(1);
  });
});

describe('prefetch', () => {
  it.each(['prefetch-count', 'activemq.prefetchSize'])('is read from %s', async (header) => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE, { ...INDIVIDUAL, [header]: 2 });
    await send(peer, QUEUE, ['1', '2', '3', '4']);
    expect(await bodies(peer)).toEqual(['1', '2']);

    await settle(peer, 'ACK', await peer.next('MESSAGE'));
    expect(await bodies(peer)).toEqual(['1', '2', '3']);
    expect(broker.queue(QUEUE)).toMatchObject({ depth: 1, unacknowledged: 2 });
  });

  it('sends past a consumer that is full', async () => {
    const { connect } = await startBroker();
    await subscribe(await connect(), QUEUE, { ...INDIVIDUAL, 'prefetch-count': 1 });
    const free = await subscribe(await connect(), QUEUE);
    await send(free, QUEUE, ['1', '2', '3', '4']);
    expect(await bodies(free)).toHaveLength(3);
  });
});

describe('a selector on a queue', () => {
  it('takes what matches, from the backlog too, and leaves the rest in order', async () => {
    const { connect } = await startBroker();
    const producer = await connect();
    await send(producer, QUEUE, 'blue 1', { colour: 'blue' });
    await send(producer, QUEUE, 'red 1', { colour: 'red' });
    const picky = await subscribe(await connect(), QUEUE, { selector: "colour = 'red'" });
    await send(producer, QUEUE, 'blue 2', { colour: 'blue' });
    await send(producer, QUEUE, 'red 2', { colour: 'red' });

    expect(await bodies(picky)).toEqual(['red 1', 'red 2']);
    expect(await bodies(await subscribe(await connect(), QUEUE))).toEqual(['blue 1', 'blue 2']);
  });

  it('does not get a message that another consumer has taken', async () => {
    const { connect } = await startBroker();
    const picky = await connect();
    await subscribe(picky, QUEUE, { ...INDIVIDUAL, selector: 'n > 0', 'prefetch-count': 1 });
    await send(picky, QUEUE, ['1', '2'], { n: 1 });
    expect(await bodies(await subscribe(await connect(), QUEUE))).toEqual(['2']);
    await settle(picky, 'ACK', await picky.next('MESSAGE'));
    expect(await bodies(picky)).toEqual(['1']);
  });
});
