import { expect, it } from '@jest/globals';
import {
  contents,
  failure,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  numbers,
  record,
  take,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually } from '../../support/index.js';
import { describeEachWay } from './ways.js';

describeEachWay('recovery', ({ broker, refusal, connect, connectByProxy }) => {
  it('fails only the refused send among a hundred, and repeats none', async () => {
    const connection = await connect();
    const [queue, forbidden] = [newQueue(), broker.forbidden()];
    const send = (text: string) => connection.send(queue, text);
    const before = numbers(100).slice(0, 50).map(send);
    const rejection = failure(connection.send(forbidden));
    await Promise.all([...before, ...numbers(100).slice(50).map(send)]);

    const error = await rejection;
    expect(error).toMatchObject(refusal);
    expect(error.message).toContain(forbidden);
    expect(await contents(connection, queue)).toEqual(numbers(100));
  });

  it('does not blame a send for the rejection of one that was given up', async () => {
    const connection = await connect();
    const [queue, controller] = [newQueue(), new AbortController()];
    const abandoned = failure(connection.send(broker.forbidden(), '', { signal: controller.signal }));
    controller.abort();
    await connection.send(queue, 'innocent');
    expect((await abandoned).code).toBe('STOMP_ABORTED');
    expect(await contents(connection, queue)).toContain('innocent');
  });

  it('disturbs no send by unsubscribing from a busy queue', async () => {
    const connection = await connect();
    const [busy, other] = [newQueue(), newQueue()];
    const losses = record(connection, 'disconnect');
    await Promise.all(numbers(200).map((text) => connection.send(busy, text, { persistent: false })));
    await connection.send(other, 'first');
    const subscription = await connection.subscribe(busy, { ...INDIVIDUAL, prefetch: 200 });
    await Promise.all([subscription.unsubscribe(), connection.send(other, 'second')]);
    expect(await contents(connection, other)).toEqual(['first', 'second']);
    expect(losses).toEqual([]);
  });

  it('rejects a refused subscription, and keeps the others', async () => {
    const connection = await connect();
    const subscription = await connection.subscribe(newQueue(), INDIVIDUAL);
    const refused = broker.traits.forbidsSubscribing ? {} : { selector: '= =' };
    expect(await failure(connection.subscribe(broker.forbidden(), refused))).toMatchObject(refusal);
    await connection.send(subscription.destination, 'still here');
    expect((await next(subscription)).text()).toBe('still here');
  });

  it('sends again what was not confirmed, in order and unchanged', async () => {
    const { connection, proxy } = await connectByProxy();
    const subscription = await (await connect()).subscribe(newQueue());
    const send = (id: string) =>
      connection.send(subscription.destination, id, { headers: { 'x-message-id': id } });
    await send('first');
    await next(subscription);

    proxy.stall('toClient');
    const sends = numbers(3).map(send);
    await take(subscription, 3);
    proxy.cut();
    proxy.resume();
    await Promise.all(sends);
    expect((await take(subscription, 3)).map(({ headers }) => headers['x-message-id'])).toEqual(numbers(3));
  });

  it('subscribes again, and then sends what waited while it was offline', async () => {
    const { connection, proxy } = await connectByProxy();
    const subscription = await connection.subscribe(newQueue().replace('queue', 'topic'));
    proxy.refuse();
    proxy.cut();
    await nextEvent(connection, 'connectFailed');
    expect([connection.connected, subscription.active]).toEqual([false, false]);

    const sends = numbers(5).map((text) => connection.send(subscription.destination, text));
    proxy.accept();
    await Promise.all(sends);
    expect(texts(await take(subscription, 5))).toEqual(numbers(5));
    await eventually(() => expect(subscription.active).toBe(true));
  });
});
