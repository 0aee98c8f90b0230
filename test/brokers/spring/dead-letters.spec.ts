// stomp-dlq on a queue that also holds Java's messages, as the broker's own dead-letter queue does.
import { expect, it } from '@jest/globals';
import { run, setUp } from '../../behaviour/dead-letters/dead-letter-queue.js';
import { eventually, RawPeer, useBroker } from '../../support/index.js';
import { useJmsPeer, type JmsMessage } from './jms-peer.js';

const broker = useBroker();
const spring = useJmsPeer(broker);
const dlq = (...args: string[]) => run(args, { env: { STOMP_URL: broker.url } });

const MAP: JmsMessage = { kind: 'map', body: { item: 'books' } };

it('does not replay a message whose content STOMP cannot carry, and goes on with the others', async () => {
  const { origin, queue, take } = await setUp(broker);
  await spring.send(queue, MAP);
  await spring.send(queue, { kind: 'text', body: 'order' });

  expect(await dlq('replay', queue, '--to', origin)).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/MapMessage.*--force/),
  });
  expect((await take(origin)).map((message) => message.text())).toEqual(['order']);
  expect(await spring.receive(queue)).toMatchObject(MAP);
});

it('replays such a message with --force', async () => {
  const { origin, queue, take } = await setUp(broker);
  await spring.send(queue, { kind: 'empty' });

  expect(await dlq('replay', queue, '--to', origin, '--force')).toMatchObject({ code: 0 });
  expect((await take(origin)).map((message) => message.text())).toEqual(['']);
});

it('does not replace such a message with a copy while it lists, after a reader was cut off', async () => {
  const { queue } = await setUp(broker);
  await spring.send(queue, MAP);
  const reader = await RawPeer.connect(broker.url);
  await reader.request('SUBSCRIBE', { id: 'a', destination: queue, ack: 'client-individual' });
  await reader.next('MESSAGE');
  reader.drop();

  await eventually(async () => expect((await dlq('list', queue)).stdout).toContain('Found 1'));
  expect(await spring.receive(queue)).toMatchObject(MAP);
});
