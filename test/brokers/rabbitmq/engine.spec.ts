import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { connect as connectAmqp } from 'amqplib';
import {
  connect,
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { afterTest, ODD_USER, unique, useBroker } from '../../support/index.js';

const broker = useBroker();
const QUORUM = { headers: { 'x-queue-type': 'quorum' } };

describe('logging in', () => {
  it.each([undefined, 'rabbitmq'] as const)(
    'takes an odd password as an option, with dialect %s',
    async (dialect) => {
      expect((await connect({ url: broker.url, dialect, ...ODD_USER })).connected).toBe(true);
    },
  );

  it('takes an odd password in a URL', async () => {
    const userinfo = `${ODD_USER.login}:${encodeURIComponent(ODD_USER.passcode)}`;
    expect((await connect({ url: `stomp://${userinfo}@${new URL(broker.url).host}` })).connected).toBe(true);
  });

  it.each(['wrong-secret', 'wrong\\secret'])(
    "is refused in the broker's words, without the password %s",
    async (passcode) => {
      const error = await failure(connect({ url: broker.url, passcode }));
      expect(error).toMatchObject({
        code: 'STOMP_LOGIN_REFUSED',
        brokerMessage: expect.stringMatching(/Access refused/),
      });
      expect(inspect(error)).not.toContain('secret');
    },
  );

  it.each(['amqp', 'tls', 'ws'] as const)('tells the port of %s from a STOMP port', async (listener) => {
    const { host } = new URL(await broker.urlOf(listener));
    const error = await failure(connect({ url: `stomp://${host}`, reconnect: false, connectTimeout: 2000 }));
    expect(error.message).toContain('does not speak plain STOMP');
  });
});

describe('the engine on RabbitMQ', () => {
  it('names the vhost when that is refused', async () => {
    expect((await failure(connect({ url: broker.url, vhost: 'missing' }))).message).toContain(
      'which is "missing"',
    );
  });

  it.each([{}, QUORUM])(
    'keeps a delayed message for a queue that does not exist yet: %j',
    async (options) => {
      const connection = await connect({ url: broker.url });
      const [unborn, clock] = [newQueue(), await connection.subscribe(newQueue())];
      await connection.send(unborn, 'kept', { ...options, delay: 20 });
      await connection.send(clock.destination, '', { delay: 500 });
      await next(clock);
      expect((await next(await connection.subscribe(unborn, { ...options, ...INDIVIDUAL }))).text()).toBe(
        'kept',
      );
    },
  );

  it.each([0, 20])('puts a message back into a quorum queue, twice, after %i ms', async (delay) => {
    const connection = await connect({ url: broker.url });
    const subscription = await connection.subscribe(newQueue(), { ...INDIVIDUAL, ...QUORUM });
    await connection.send(subscription.destination, 'again', QUORUM);
    await connection.putBack(await next(subscription), { delay });
    await connection.putBack(await next(subscription), { delay });
    expect((await next(subscription)).headers['x-retry-attempt']).toBe('3');
  });

  it('fails only the send that contradicts the properties of its queue', async () => {
    const [owner, connection] = [await connect({ url: broker.url }), await connect({ url: broker.url })];
    const [quorum, plain] = [newQueue(), newQueue()];
    await owner.send(quorum, '', QUORUM);
    const classic = { headers: { 'x-queue-type': 'classic' } };
    const [error] = await Promise.all([
      failure(connection.send(quorum, '', classic)),
      connection.send(plain, 'good'),
    ]);
    expect(error).toMatchObject({
      code: 'STOMP_REFUSED',
      brokerMessage: expect.stringContaining('x-queue-type'),
    });
    expect(await contents(connection, plain)).toEqual(['good']);
  });

  it('finds the refused send, and loses no other, when a route that was good goes bad', async () => {
    const amqp = await connectAmqp(await broker.urlOf('amqp'));
    afterTest(() => amqp.close());
    const [channel, exchange, queue] = [await amqp.createChannel(), unique(), newQueue()];
    const connection = await connect({ url: broker.url });
    await channel.assertExchange(exchange, 'fanout');
    await Promise.all([connection.send(`/exchange/${exchange}`), connection.send(queue, 'before')]);
    await channel.deleteExchange(exchange);

    const [error] = await Promise.all([
      failure(connection.send(`/exchange/${exchange}`)),
      connection.send(queue, 'after'),
    ]);
    expect(error.code).toBe('STOMP_REFUSED');
    expect(await contents(connection, queue)).toEqual(['before', 'after']);
  });

  it('subscribes again when its queue is deleted', async () => {
    const amqp = await connectAmqp(await broker.urlOf('amqp'));
    afterTest(() => amqp.close());
    const [connection, name] = [await connect({ url: broker.url }), unique()];
    const subscription = await connection.subscribe(`/queue/${name}`);
    await Promise.all([nextEvent(connection, 'reconnect'), (await amqp.createChannel()).deleteQueue(name)]);
    await connection.send(subscription.destination, 'anew');
    expect((await next(subscription)).text()).toBe('anew');
  });

  it('keeps the session when it can foresee a refusal', async () => {
    const connection = await connect({ url: broker.url });
    const losses = record(connection, 'disconnect');
    expect((await failure(connection.send('/queue/a/b'))).code).toBe('STOMP_REFUSED');
    expect((await failure(connection.subscribe('/nowhere/a'))).code).toBe('STOMP_REFUSED');
    await connection.send(newQueue());
    expect(losses).toEqual([]);
  });

  it('has a send to a missing /amq/queue/ confirmed, although it is dropped', async () => {
    const [connection, name] = [await connect({ url: broker.url }), unique()];
    await connection.send(`/amq/queue/${name}`, 'dropped');
    expect(await contents(connection, `/queue/${name}`)).toEqual([]);
  });

  it('gets back what was unacknowledged at an unsubscribe, while the session goes on', async () => {
    const [connection, other] = [await connect({ url: broker.url }), await connect({ url: broker.url })];
    const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
    await connection.send(subscription.destination, 'held');
    await next(subscription);
    await subscription.unsubscribe();
    expect((await next(await other.subscribe(subscription.destination))).text()).toBe('held');
    expect(connection.connected).toBe(true);
  });
});
