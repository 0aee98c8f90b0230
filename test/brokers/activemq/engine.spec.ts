import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { emit, onEvent } from '../../behaviour/operations/recording-handlers.js';
import {
  connect,
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { ODD_USER, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

const broker = useBroker();

describe('logging in', () => {
  it.each([undefined, 'activemq'] as const)(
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
        brokerMessage: expect.stringMatching(/password is invalid/),
      });
      expect(inspect(error)).not.toContain('secret');
    },
  );

  it.each(['openwire' as const, ...broker.traits.listeners])(
    'tells the port of %s from a STOMP port',
    async (listener) => {
      const { host } = new URL(await broker.urlOf(listener));
      const error = await failure(
        connect({ url: `stomp://${host}`, reconnect: false, connectTimeout: 2000 }),
      );
      expect(error.message).toContain('does not speak plain STOMP');
    },
  );
});

describe('the engine on ActiveMQ', () => {
  it('sends text as a JMS text message and bytes as bytes, also when they are put back', async () => {
    const connection = await connect({ url: broker.url });
    const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
    const lengths = [];
    for (const body of ['{}', Buffer.from('{}')]) {
      await connection.send(subscription.destination, body);
      await connection.putBack(await next(subscription));
      lengths.push((await next(subscription)).headers['content-length']);
    }
    expect(lengths).toEqual([undefined, '2']);
  });

  it('delays a message that has been delayed before', async () => {
    const connection = await connect({ url: broker.url });
    const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
    await connection.send(subscription.destination, 'delayed', { delay: 10 });
    await connection.putBack(await next(subscription), { delay: 60_000 });
    await connection.send(subscription.destination, 'prompt');
    expect((await next(subscription)).text()).toBe('prompt');
  });

  it('refuses a delay where the scheduler is off, and sends the rest', async () => {
    const connection = await connect({ url: await broker.urlOf('no-scheduler') });
    const queue = newQueue();
    const delayed = () => failure(connection.send(queue, 'early', { delay: 5000 }));
    const [first, second] = await Promise.all([delayed(), delayed(), connection.send(queue, 'plain')]);
    for (const error of [first, second]) {
      expect(error).toMatchObject({
        code: 'STOMP_UNSUPPORTED',
        message: expect.stringContaining('schedulerSupport'),
      });
    }
    expect(await contents(connection, queue)).toEqual(['plain']);
  });

  it('commits no send of a transaction in which one is refused, and keeps the session', async () => {
    const connection = await connect({ url: broker.url });
    const [queue, losses] = [newQueue(), record(connection, 'disconnect')];
    const transaction = connection.begin();
    transaction.send(queue, 'partial');
    transaction.send(broker.forbidden());
    expect((await failure(transaction.commit())).brokerMessage).toContain('not authorized');
    expect([await contents(connection, queue), losses]).toEqual([[], []]);
  });

  it('keeps a message for a durable subscriber that is away', async () => {
    const [topic, name] = [newQueue().replace('queue', 'topic'), unique()];
    const durable = { ...INDIVIDUAL, headers: { 'activemq.subscriptionName': name } };
    const arrive = () => connect({ url: broker.url, connectHeaders: { 'client-id': name } });
    const first = await arrive();
    await first.subscribe(topic, durable);
    await first.close();
    await (await connect({ url: broker.url })).send(topic, 'kept');
    expect((await next(await (await arrive()).subscribe(topic, durable))).text()).toBe('kept');
  });
});

it('each run of a repeating message has an id of its own', async () => {
  const queue = newQueue();
  const handler = onEvent(queue);
  const { client } = await startApp({ url: broker.url }, { controllers: [handler] });
  const headers = { AMQ_SCHEDULED_REPEAT: 2, AMQ_SCHEDULED_PERIOD: 10 };
  await emit(client, queue, new StompRecordBuilder('tick').setHeaders(headers).build());
  const contexts = [await handler.next(), await handler.next(), await handler.next()].map(
    ({ context }) => context,
  );
  expect(new Set(contexts.map((context) => context.getMessageId())).size).toBe(3);
  const scheduleIds = new Set(contexts.map((context) => context.getHeaders()['x-schedule-id']));
  expect([...scheduleIds]).toEqual([expect.any(String)]);
});
