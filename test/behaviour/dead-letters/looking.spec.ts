import { describe, expect, it } from '@jest/globals';
import { listDeadLetters, replayDeadLetters } from '../../../lib/dead-letters/index.js';
import { afterTest, startProxy, useBroker } from '../../support/index.js';
import { idsOf, messageIds, numbered, setUp } from './dead-letter-queue.js';

const broker = useBroker();

/** RabbitMQ 4 drops a message of a quorum queue after 20 returns, and Artemis moves one away after 10. */
const LOOKS = 24;
/** Other brokers take it for an ordinary header. */
const QUORUM = { 'x-queue-type': 'quorum' };
const idleTimeout = 100;

async function setUpQuorumQueue(count: number) {
  const scene = await setUp(broker);
  const letters = numbered(count).map((letter) => ({ ...letter, headers: QUORUM }));
  await scene.bury(...letters);
  return { ...scene, ids: idsOf(letters) };
}

describe('a dead letter is not used up', () => {
  it('however often it is listed', async () => {
    const { list, ids } = await setUpQuorumQueue(5);
    const before = await list();
    for (let look = 0; look < LOOKS; look++) await list({ idleTimeout });

    const after = await list();
    expect(idsOf(after)).toEqual(ids);
    const said = ({ reason, failedAt, attempts, origin, body }: any) => [
      reason,
      failedAt,
      attempts,
      origin,
      body,
    ];
    expect(after.map(said)).toEqual(before.map(said));
  });

  it('by looks that stop before they come to it', async () => {
    const { queue, connection, list, ids } = await setUpQuorumQueue(5);
    for (let look = 0; look < LOOKS; look++) {
      const letters = listDeadLetters(queue, { connection, idleTimeout });
      await letters.next();
      await letters.return();
    }
    expect(idsOf(await list())).toEqual(ids);
  });

  it('by looks that lose their connection', async () => {
    const { queue, list, ids } = await setUpQuorumQueue(5);
    const proxy = await startProxy(broker.url);
    afterTest(() => proxy.close());
    for (let look = 0; look < LOOKS; look++) {
      // It has read all by then, and waits for more.
      const onProgress = ({ read }: { read: number }) =>
        read === ids.length && setTimeout(() => proxy.cut(), 150);
      const letters = listDeadLetters(queue, {
        connection: { url: proxy.url },
        idleTimeout: 10_000,
        onProgress,
      });
      const readAll = async () => {
        while (!(await letters.next()).done);
      };
      await expect(readAll()).rejects.toMatchObject({ code: 'STOMP_CONNECTION_LOST' });
    }
    expect(new Set(idsOf(await list()))).toEqual(new Set(ids));
  });

  it('by replays that are refused', async () => {
    const { queue, connection, list, ids } = await setUpQuorumQueue(1);
    for (let look = 0; look < LOOKS; look++) {
      await replayDeadLetters(queue, { connection, idleTimeout, to: broker.forbidden() });
    }
    expect(idsOf(await list())).toEqual(ids);
  });
});

it('lists a queue that holds more than a broker leaves unacknowledged, and keeps its order', async () => {
  const { queue, bury, list, take } = await setUp(broker);
  const letters = numbered(70).map((letter) => ({ ...letter, body: Buffer.alloc(1024 * 1024) }));
  for (const letter of letters) await bury(letter);

  expect(idsOf(await list())).toEqual(idsOf(letters));
  expect(messageIds(await take(queue))).toEqual(idsOf(letters));
});
