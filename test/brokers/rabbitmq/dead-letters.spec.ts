import { expect, it } from '@jest/globals';
import { replayDeadLetters } from '../../../lib/dead-letters/index.js';
import { itReplaysTheBrokersOwnDeadLetters } from '../../behaviour/dead-letters/broker-dead-letters.js';
import { setUp } from '../../behaviour/dead-letters/dead-letter-queue.js';
import { PATIENCE, RawPeer, unique, useBroker } from '../../support/index.js';

const broker = useBroker();

/** A queue behind a dead-letter exchange. Its messages keep their routing keys, which hold `word`. */
async function prepare(word: string, queue = `${word}.parked`) {
  const peer = await RawPeer.connect(broker.url);
  const lasting = { 'x-queue-name': queue, durable: 'true', 'auto-delete': 'false', exclusive: 'false' };
  await peer.request('SUBSCRIBE', { id: 'a', destination: `/exchange/amq.direct/${word}`, ...lasting });
  const key = `VirtualTopic.${word}.eu`;
  await peer.request('SUBSCRIBE', { id: 'b', destination: `/exchange/amq.direct/${key}`, ...lasting });
  await peer.request('DISCONNECT');
  return { queue, subscribeHeaders: { 'x-dead-letter-exchange': 'amq.direct' } };
}

itReplaysTheBrokersOwnDeadLetters(broker, /rejected/, async (word) => ({
  ...(await prepare(word)),
  giveUp: (message) => message.nack({ headers: { requeue: 'false' } }),
}));

it('finds the origin of a message that had waited in a delay queue', async () => {
  const { name, origin, queue, client, connection, list } = await setUp(broker);
  const { subscribeHeaders: headers } = await prepare(name, `${name}.dlq`);
  const subscription = await client.subscribe(origin, { ack: 'client-individual', headers });
  await client.send(`/amq${origin}`, 'order', { delay: 10 });
  (await subscription.receive({ timeout: PATIENCE })).nack({ headers: { requeue: 'false' } });

  expect(await list()).toMatchObject([{ origin }]);
  await replayDeadLetters(queue, { connection });
  expect((await subscription.receive({ timeout: PATIENCE })).text()).toBe('order');
});

it('keeps the origin when it has to requeue, and never replays into a queue that is gone', async () => {
  const { queue, client, connection, list } = await setUp(broker);
  const gone = unique('gone');
  const death = { 'x-first-death-queue': gone, 'x-first-death-reason': 'expired' };
  await client.send(queue, 'order', { headers: { ...death, 'x-queue-type': 'quorum' } });
  const [{ id }] = (await list()) as any;
  for (let look = 0; look < 17; look++) await list({ idleTimeout: 20 });

  const requeued = expect.objectContaining({ 'x-dlq-run': expect.any(String) });
  expect(await list()).toMatchObject([{ id, origin: `/queue/${gone}`, headers: requeued }]);
  expect(await replayDeadLetters(queue, { connection })).toMatchObject({ matched: 1, removed: 0 });
});
