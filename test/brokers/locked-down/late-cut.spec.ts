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
import { declareExclusiveQueue, eventually, useBroker } from '../../support/index.js';

const broker = useBroker();

it('keeps the order with concurrency: 1 when the broker notices a cut late', async () => {
  const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
  await declareExclusiveQueue(broker, queue);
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
