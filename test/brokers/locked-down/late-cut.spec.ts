import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import type { StompContext } from '../../../lib/index.js';
import {
  last,
  newClient,
  newQueue,
  onEvent,
  proxyTo,
  range,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { declareQueues, eventually, RawPeer, useBroker, type BrokerFamily } from '../../support/index.js';

const broker = useBroker();
const nameOf = (queue: string) => queue.slice('/queue/'.length);

/** What the guide to order tells an operator to declare. */
const DECLARE: Partial<Record<BrokerFamily, (queue: string) => Promise<unknown>>> = {
  async rabbitmq(queue) {
    const { connect } = await import('amqplib');
    const connection = await connect(await broker.urlOf('amqp'));
    const channel = await connection.createChannel();
    await channel.assertQueue(nameOf(queue), { arguments: { 'x-single-active-consumer': true } });
    await connection.close();
  },
  activemq: (queue) => declareQueues(broker, queue),
  async artemis(queue) {
    const call = {
      destination: 'activemq.management',
      _AMQ_ResourceName: 'broker',
      _AMQ_OperationName: 'createQueue',
    };
    const settings = {
      name: nameOf(queue),
      'routing-type': 'ANYCAST',
      'auto-create-address': true,
      exclusive: true,
    };
    await (
      await RawPeer.connect(broker.url)
    ).request('SEND', call, JSON.stringify([JSON.stringify(settings)]));
  },
};

it('keeps the order with concurrency: 1 when the broker notices a cut late', async () => {
  const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
  await DECLARE[broker.family]!(queue);
  const producer = newClient({ url: broker.url });
  await Promise.all(range(40).map((n) => last(producer.emit(queue, n))));
  const firstRuns = new Set<number>();
  let cut: Promise<void> | undefined;
  const handle = async (n: number, context: StompContext) => {
    if (n === 5 && !cut) {
      const noticed = once(context.getSignal(), 'abort');
      cut = proxy.cutLate(700);
      await noticed;
    }
    firstRuns.add(n);
  };
  await serve(proxy.url, onEvent(queue, handle, { concurrency: 1, prefetch: 10 }));
  await eventually(() => expect(firstRuns.size).toBe(40));
  expect([...firstRuns]).toEqual(range(40));
});
