import { expect, it } from '@jest/globals';
import {
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  numbers,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually, unique } from '../../support/index.js';
import { describeEachWay } from './ways.js';

describeEachWay('routing', ({ broker, connect }) => {
  it.each([
    { wildcard: '*', matches: ['eu'] },
    { wildcard: '#', matches: ['eu.paris', 'eu'] },
    { wildcard: '>', matches: ['eu.paris', 'eu'] },
  ])('matches $matches by $wildcard', async ({ wildcard, matches }) => {
    const connection = await connect();
    const topic = `/topic/${unique()}`;
    const subscription = await connection.subscribe(`${topic}.${wildcard}`);
    for (const words of ['eu.paris', 'eu']) await connection.send(`${topic}.${words}`);
    const destinations = (await take(subscription, matches.length)).map(({ destination }) => destination);
    expect(destinations).toEqual(matches.map((words) => `${topic}.${words}`));
  });

  it('gives each group one copy, which waits for it and which its members share', async () => {
    const [first, second] = [await connect(), await connect()];
    const topic = `/topic/VirtualTopic.${unique()}`;
    await (await first.subscribe(topic, { ...INDIVIDUAL, group: 'audit' })).unsubscribe();
    const members = [first, second].map((member) =>
      member.subscribe(topic, { ...INDIVIDUAL, group: 'billing', prefetch: 2 }),
    );
    const billing = await Promise.all(members);
    for (const text of numbers(4)) await first.send(topic, text);

    const shares = await Promise.all(billing.map((subscription) => take(subscription, 2)));
    expect(texts(shares.flat()).sort()).toEqual(numbers(4));
    expect(texts(await take(await second.subscribe(topic, { group: 'audit' }), 4))).toEqual(numbers(4));
  });

  it('dead-letters a message of a topic, but never puts it back', async () => {
    const connection = await connect();
    const name = unique();
    const subscription = await connection.subscribe(`/topic/${name}`, INDIVIDUAL);
    await connection.send(subscription.destination, 'news');
    const message = await next(subscription);
    expect((await failure(connection.putBack(message))).code).toBe('STOMP_UNSUPPORTED');
    await connection.putBack(message, { attempts: 1 });
    expect(await contents(connection, `/queue/${name}.dlq`)).toEqual(['news']);
  });

  if (!broker.can.select) {
    it('refuses a selector, which the broker would ignore', async () => {
      const error = await failure((await connect()).subscribe(newQueue(), { selector: "region = 'eu'" }));
      expect(error.code).toBe('STOMP_UNSUPPORTED');
    });
  } else {
    it('filters by a selector', async () => {
      const connection = await connect();
      const subscription = await connection.subscribe(newQueue(), { selector: "region = 'eu'" });
      for (const region of ['us', 'eu']) {
        await connection.send(subscription.destination, region, { headers: { region } });
      }
      expect((await next(subscription)).text()).toBe('eu');
    });
  }

  const wildcard = broker.can.matchQueuesBy;
  it(`${wildcard ? 'matches' : 'matches no'} queues by a wildcard, and never those that are excepted`, async () => {
    const [connection, queue] = [await connect(), newQueue()];
    const selector = broker.can.select ? "region = 'eu' OR size > 1" : undefined;
    const pattern = `${queue}.${wildcard ?? '*'}`;
    const subscription = await connection.subscribe(pattern, { except: [`${queue}.dlq`], selector });
    for (const to of [`${queue}.dlq`, wildcard ? `${queue}.eu` : pattern]) {
      await connection.send(to, to, { headers: { region: 'eu' } });
    }
    expect((await next(subscription)).text()).toBe(wildcard ? `${queue}.eu` : pattern);
    expect(await contents(connection, `${queue}.dlq`)).toEqual([`${queue}.dlq`]);
  });

  it('drops a message after its time to live', async () => {
    const connection = await connect();
    const queue = newQueue();
    await connection.send(queue, 'stale', { timeToLive: 20 });
    const sentAt = Date.now();
    await connection.send(queue, 'fresh', { timeToLive: 60_000 });
    await eventually(() => expect(Date.now()).toBeGreaterThan(sentAt + 40));
    expect(await contents(connection, queue)).toEqual(['fresh']);
  });

  it('holds back a delayed message, to a queue or a topic, and one that is put back', async () => {
    const connection = await connect();
    const delay = 300;
    const queue = await connection.subscribe(newQueue(), INDIVIDUAL);
    const topic = await connection.subscribe(`/topic/${unique()}`);
    const retried = await connection.subscribe(newQueue(), INDIVIDUAL);
    await connection.send(retried.destination, 'late');
    const failed = await next(retried);

    const start = Date.now();
    const arrivals = [queue, topic, retried].map(async (subscription) => {
      const message = await next(subscription);
      return { text: message.text(), to: message.destination, early: Date.now() - start < delay - 5 };
    });
    await connection.send(queue.destination, 'late', { delay });
    await connection.send(topic.destination, 'late', { delay });
    await connection.putBack(failed, { delay });
    expect(await Promise.all(arrivals)).toEqual(
      [queue, topic, retried].map(({ destination }) => ({ text: 'late', to: destination, early: false })),
    );
  });
});
