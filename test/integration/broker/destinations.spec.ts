import { describe, expect, it } from '@jest/globals';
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

const TOPIC = '/topic/orders.placed';
const TEMP = '/temp-queue/replies';

describe('a topic', () => {
  it('gives a copy to each subscriber that is there, and keeps nothing for later ones', async () => {
    const { broker, connect } = await startBroker();
    const producer = await connect();
    await send(producer, TOPIC, 'early');
    const first = await subscribe(await connect(), TOPIC);
    const second = await subscribe(await connect(), TOPIC);
    await send(producer, TOPIC, 'late');

    expect([await bodies(first), await bodies(second)]).toEqual([['late'], ['late']]);
    expect(broker.queue(TOPIC).consumers).toBe(2);
  });

  it.each([
    ['a', ['a']],
    ['*', ['a', 'b']],
    ['a.*', ['a.b', 'a.b*']],
    ['*.b.*', ['a.b.c']],
    ['a.#', ['a', 'a.b', 'a.b.c', 'a.b*']],
    ['a.>', ['a', 'a.b', 'a.b.c', 'a.b*']],
    ['#.c', ['a.b.c']],
    ['a.b*', ['a.b*']],
  ])('matches the subscription %s to %j', async (pattern, expected) => {
    const { connect } = await startBroker();
    const peer = await subscribe(await connect(), `/topic/${pattern}`);
    for (const name of ['a', 'b', 'a.b', 'a.b.c', 'a.b*']) await send(peer, `/topic/${name}`, '');
    const received = (await messages(peer)).map(({ headers }) => headers.destination);
    expect(received).toEqual(expected.map((name) => `/topic/${name}`));
  });

  it('settles the copies of two subscriptions of one connection apart', async () => {
    const { connect } = await startBroker();
    const peer = await connect();
    for (const id of ['acks', 'nacks']) await subscribe(peer, TOPIC, { id, ack: 'client' });
    await send(peer, TOPIC, '1');
    await settle(peer, 'ACK', await peer.next('MESSAGE'));
    await settle(peer, 'NACK', await peer.next('MESSAGE'));
    const received = (await messages(peer)).map(({ headers }) => headers.subscription);
    expect(received).toEqual(['acks', 'nacks', 'nacks']);
  });

  it('keeps nothing that a selector rejects', async () => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), TOPIC, { selector: 'total > 100' });
    await send(peer, TOPIC, 'small', { total: 99 });
    await send(peer, TOPIC, 'large', { total: 1000 });
    expect(await bodies(peer)).toEqual(['large']);
    expect(broker.queue(TOPIC).depth).toBe(0);
  });
});

describe('a group', () => {
  it('gets one copy, which its members share', async () => {
    const { connect } = await startBroker();
    const join = async (group: string) => subscribe(await connect(), '/topic/orders.*', { group });
    const members = [await join('billing'), await join('billing'), await join('audit')];
    await send(await connect(), TOPIC, ['1', '2']);
    expect((await Promise.all(members.map(bodies))).sort()).toEqual([['1'], ['1', '2'], ['2']]);
  });

  it('collects while it has no member', async () => {
    const { broker, connect } = await startBroker();
    const member = await subscribe(await connect(), TOPIC, { group: 'billing', ack: 'client' });
    await send(member, TOPIC, 'unacknowledged');
    await member.request('DISCONNECT');
    await send(await connect(), TOPIC, 'meanwhile');
    expect(broker.queue(TOPIC, 'billing')).toMatchObject({ group: 'billing', depth: 2, consumers: 0 });

    const successor = await subscribe(await connect(), TOPIC, { group: 'billing' });
    expect(await bodies(successor)).toEqual(['unacknowledged', 'meanwhile']);
  });

  it('has an address that reaches no other subscriber', async () => {
    const { connect } = await startBroker();
    const join = async (group?: string) => subscribe(await connect(), '/topic/orders.*', { group });
    const subscribers = [await join('billing'), await join('audit'), await join()];
    await send(await connect(), '/group-queue/billing/orders.*', 'again');
    expect(await Promise.all(subscribers.map(bodies))).toEqual([['again'], [], []]);
  });

  it('refuses a message to a group that does not exist, and a subscription to its address', async () => {
    const { connect } = await startBroker();
    const address = '/group-queue/billing/orders';
    await expect(send(await connect(), address, 'lost')).rejects.toThrow(/has never subscribed/);
    await expect(subscribe(await connect(), address)).rejects.toThrow(/can only be sent to/);
  });
});

describe('a temporary queue', () => {
  async function exchange() {
    const { broker, connect } = await startBroker();
    const responder = await subscribe(await connect(), QUEUE);
    const requester = await connect();
    const ask = async () => {
      await send(requester, QUEUE, 'question', { 'reply-to': TEMP });
      return (await responder.next('MESSAGE')).headers['reply-to']!;
    };
    const replies = async () =>
      (await messages(requester)).map(({ headers }) => [headers.subscription, headers.destination]);
    return { broker, requester, responder, ask, replies };
  }

  it('takes replies without a SUBSCRIBE, as on RabbitMQ', async () => {
    const { responder, ask, replies } = await exchange();
    const address = await ask();
    expect(address).toMatch(/^\/remote-temp-queue\//);
    expect(await ask()).toBe(address);
    await send(responder, address, 'answer');
    expect(await replies()).toEqual([[TEMP, TEMP]]);
  });

  it.each(['before', 'after'])('takes replies with a SUBSCRIBE %s the first request', async (when) => {
    const { requester, responder, ask, replies } = await exchange();
    if (when === 'after') await ask();
    await subscribe(requester, TEMP, { id: 'mine' });
    await send(responder, await ask(), ['1', '2']);
    expect(await replies()).toEqual([
      ['mine', TEMP],
      ['mine', TEMP],
    ]);
  });

  it('is private to its connection', async () => {
    const { responder, ask, replies } = await exchange();
    const address = await ask();
    await send(responder, TEMP, 'to a queue of my own');
    expect(await replies()).toEqual([]);
    await expect(subscribe(responder, address, { id: 'spy' })).rejects.toThrow(/can only be sent to/);
  });

  it('ends with its owner, and a late reply is dropped and receipted', async () => {
    const { broker, requester, responder, ask } = await exchange();
    const address = await ask();
    await requester.request('DISCONNECT');
    await send(responder, address, 'too late');
    expect(broker.queues().map(({ destination }) => destination)).toEqual([QUEUE]);
  });
});

describe('any other destination', () => {
  it.each(['orders', '/queue/', '/exchange/a', '/QUEUE/a', ''])('is refused: %j', async (destination) => {
    const { connect } = await startBroker();
    for (const command of ['SEND', 'SUBSCRIBE']) {
      const peer = await connect();
      peer.send(command, { destination, id: 's' });
      await expectRefusal(peer, /is not a destination of this broker\. Use \/queue\/<name>/);
    }
  });
});
