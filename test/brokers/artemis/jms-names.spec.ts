// The option jmsNames, and the form address::queue, beside a Spring application that knows no STOMP prefixes.
import { describe, expect, it } from '@jest/globals';
import { replayDeadLetters } from '../../../lib/dead-letters/index.js';
import { StompRecordBuilder, type StompOptions } from '../../../lib/index.js';
import {
  ask,
  emit,
  fail,
  onEvent,
  onRequest,
  type Probe,
} from '../../behaviour/operations/recording-handlers.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { useJmsPeer } from '../spring/jms-peer.js';
import { manage } from './management.js';

const broker = useBroker();
const spring = useJmsPeer(broker, { jmsNames: true });

const typed = (type: string, data: object) =>
  new StompRecordBuilder(data).setHeaders({ _type: type }).build();
const text = (body: string) => ({ kind: 'text', body }) as const;
const serve = (controllers: Probe[], options: StompOptions = {}) =>
  startApp({ url: broker.url, jmsNames: true, ...options }, { controllers });
const createQueue = (address: string, name: string, type: string) =>
  manage(
    broker.url,
    'broker',
    'createQueue',
    JSON.stringify({ address, name, 'routing-type': type, 'auto-create-address': true }),
  );
const depthOf = (queue: string) => manage(broker.url, `queue.${queue}`, 'getMessageCount');

describe('with jmsNames', () => {
  it('events cross a queue in both directions', async () => {
    const shipped = onEvent(spring.pattern('orders.shipped'));
    const { client } = await serve([shipped]);
    await emit(client, spring.pattern('orders.placed'), typed('order', { id: 1, item: 'tea' }));
    const { data, context } = await shipped.next();
    expect(data).toEqual({ orderId: 1, item: 'tea' });
    expect(context.getDestination()).toBe(`/queue/${spring.pattern('orders.shipped')}`);
  });

  it('requests are answered in both directions', async () => {
    const price = onRequest(spring.pattern('orders.price'), ({ id, item }) =>
      typed('quote', { item, cents: id }),
    );
    const { client } = await serve([price]);
    expect(await spring.askPrice({ id: 250, item: 'tea' })).toEqual({ item: 'tea', cents: 250 });
    const stock = await ask(client, spring.pattern('stock.check'), typed('order', { id: 2, item: 'tea' }));
    expect(stock).toEqual({ item: 'tea', available: 7 });
  });

  it("Java's topic reaches a plain handler, a group and a wildcard, and ours reaches Java's subscription", async () => {
    const name = unique('news');
    const topic = `/topic/${name}.eu`;
    const handlers = [onEvent(topic), onEvent(topic, { group: 'billing' }), onEvent(`/topic/${name}.*`)];
    const { client } = await serve(handlers);
    await spring.send(topic, text('from Java'));
    for (const handler of handlers) {
      const { data, context } = await handler.next();
      expect([data, context.getDestination()]).toEqual(['from Java', topic]);
    }
    await createQueue(`${name}.eu`, `${name}.java`, 'MULTICAST');
    await emit(client, topic, 'from Nest');
    expect(await spring.receive(`/topic/${name}.eu::${name}.java`)).toMatchObject(text('from Nest'));
  });

  it('a namespace is part of the JMS name, also for delays and dead letters', async () => {
    const [name, namespace] = [unique('orders'), 'ann'];
    const handler = onEvent(name, { retry: { attempts: 1 } }, (data) => data === 'bad' && fail());
    const { client } = await serve([handler], { namespace });
    await emit(client, name, new StompRecordBuilder('later').setDelay(1).build());
    expect((await handler.next()).context.getDestination()).toBe(`/queue/ann.${name}`);
    await spring.send(`/queue/ann.${name}`, text('bad'));
    expect(await spring.receive(`/queue/ann.${name}.dlq`)).toMatchObject(text('bad'));
  });
});

describe.each([
  { kind: 'queue', type: 'ANYCAST', jmsNames: true },
  { kind: 'topic', type: 'MULTICAST', jmsNames: true },
  { kind: 'queue', type: 'ANYCAST', jmsNames: false },
  { kind: 'topic', type: 'MULTICAST', jmsNames: false },
])('/$kind/address::queue, with jmsNames: $jmsNames,', ({ kind, type, jmsNames }) => {
  it('reads that queue, and its dead letter is replayed to that queue alone', async () => {
    const address = unique('shared');
    const [ours, theirs] = [`${address}-ours`, `${address}-theirs`];
    await createQueue(address, ours, type);
    let isMended = false;
    const handler = onEvent(
      `/${kind}/${address}::${ours}`,
      { retry: { attempts: 1 } },
      () => isMended || fail(),
    );
    const { log } = await serve([handler], { jmsNames });
    await spring.send(`/${kind}/${address}`, text('order'));
    await eventually(() => expect(log).toContainEqual(expect.stringContaining('Dead-lettered')));
    await createQueue(address, theirs, type);

    isMended = true;
    const queue = `/queue/${address}.${ours}.dlq`;
    await replayDeadLetters(queue, { connection: { url: broker.url, jmsNames } });
    await eventually(() => expect(handler.seen()).toEqual(['order', 'order']));
    expect(await depthOf(theirs)).toBe(0);
  });
});
