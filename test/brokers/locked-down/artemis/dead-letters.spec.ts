import { expect, it } from '@jest/globals';
import { run } from '../../../behaviour/dead-letters/dead-letter-queue.js';
import {
  APP,
  declareQueues,
  eventually,
  RawPeer,
  unique,
  useBroker,
  withLogin,
} from '../../../support/index.js';

const broker = useBroker();

it('hints at the delivery limit after a reader was cut off, for an account that may not ask the broker', async () => {
  const queue = `/queue/${unique('orders')}.dlq`;
  const list = () => run(['list', queue], { env: { STOMP_URL: withLogin(broker.url, APP) } });
  await declareQueues(broker, queue);
  const reader = await RawPeer.connect(broker.url);
  await reader.request('SEND', { destination: queue, persistent: 'true' }, 'order');
  expect(await list()).toMatchObject({ code: 0, stderr: expect.not.stringContaining('cut off') });

  await reader.request('SUBSCRIBE', { id: 'a', destination: queue, ack: 'client-individual' });
  await reader.next('MESSAGE');
  reader.drop();

  await eventually(async () => expect((await list()).stderr).toMatch(/cut off.*stomp-dlq list DLQ/));
});
