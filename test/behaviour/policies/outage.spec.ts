import { expect, it } from '@jest/globals';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';
import { fail, last, leftIn, newClient, newQueue, onEvent, range, serve } from '../nest/apps-and-clients.js';

const broker = useBroker();
/** `STOMP_OUTAGE=60000` is the long form, which also prints how long the recovery took. */
const OUTAGE = Number(process.env.STOMP_OUTAGE ?? 5000);

it(
  `1,000 waiting events outlast an outage of ${OUTAGE} ms with breaker: true`,
  async () => {
    const [queue, producer] = [newQueue(), newClient({ url: broker.url })];
    await Promise.all(range(1000).map((n) => last(producer.emit(queue, n))));
    const handled = new Set<number>();
    let isDown = true;
    const handler = onEvent(queue, async (n) => (isDown ? fail('ECONNREFUSED') : handled.add(n)), {
      breaker: true,
    });
    const { app } = await serve({ url: broker.url, retry: {} }, handler);
    await sleep(OUTAGE);
    isDown = false;
    const recoveredAt = performance.now();

    await eventually(() => expect(handled.size).toBe(1000), LONG_PATIENCE);
    if (process.env.STOMP_OUTAGE)
      process.stdout.write(`${broker.name}: ${Math.round(performance.now() - recoveredAt)} ms\n`);
    await app.close();
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
  },
  OUTAGE + 90_000,
);
