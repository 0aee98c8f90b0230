import { describe, expect, it } from '@jest/globals';
import { replayDeadLetters } from '../../../lib/dead-letters/index.js';
import { PATIENCE, unique, useBroker } from '../../support/index.js';
import { setUp } from './dead-letter-queue.js';

const broker = useBroker();

/** Two groups on a topic. `ending` is how they subscribe to it, and `queueEnding` how their dead letters are named. */
async function setUpGroups(ending: string, queueEnding: string) {
  const stem = `VirtualTopic.${unique('orders')}`;
  const scene = await setUp(broker, `${stem}.${queueEnding}`);
  const { client } = scene;
  const [topic, pattern] = [`/topic/${stem}.eu`, `/topic/${stem}.${ending}`];
  const join = (group: string) => client.subscribe(pattern, { group, ack: 'client-individual' });
  const [billing, audit] = [await join('billing'), await join('audit')];
  const next = (subscription: typeof billing) => subscription.receive({ timeout: PATIENCE });

  async function expectOnlyBillingToGet(id: string) {
    const replayed = await next(billing);
    expect([replayed.headers['x-message-id'], replayed.destination]).toEqual([id, topic]);
    await client.send(topic, 'later');
    expect([(await next(billing)).text(), (await next(audit)).text()]).toEqual(['later', 'later']);
  }
  const released = { id: 'a', headers: { 'x-original-destination': topic, 'x-consumer-group': 'billing' } };
  return { ...scene, topic, pattern, billing, audit, next, released, expectOnlyBillingToGet };
}

describe("a group's dead letter goes to that group alone", () => {
  it.each(['eu', '*', '#'])(
    'if it subscribes to ….%s, whatever the dead-letter queue is called',
    async (ending) => {
      const scene = await setUpGroups(ending, 'failures');
      const { client, queue, connection, next } = scene;
      await client.send(scene.topic, 'order', { headers: { 'x-message-id': 'a' } });
      (await next(scene.audit)).ack();
      await client.putBack(await next(scene.billing), { attempts: 1, deadLetter: queue });

      expect(await replayDeadLetters(queue, { connection })).toMatchObject({ removed: 1 });
      await scene.expectOnlyBillingToGet('a');
    },
  );

  it.each([
    ['eu', 'eu'],
    ['*', 'any'],
    ['#', 'all'],
  ])('if the first release wrote it for ….%s', async (ending, queueEnding) => {
    const { queue, connection, bury, released, expectOnlyBillingToGet } = await setUpGroups(
      ending,
      queueEnding,
    );
    await bury(released);
    expect(await replayDeadLetters(queue, { connection })).toMatchObject({ removed: 1 });
    await expectOnlyBillingToGet('a');
  });

  it('if only `to` names its wildcard', async () => {
    const scene = await setUpGroups('*', 'failures');
    const { queue, connection, pattern } = scene;
    await scene.bury(scene.released);
    expect(await replayDeadLetters(queue, { connection, to: pattern })).toMatchObject({ removed: 1 });
    await scene.expectOnlyBillingToGet('a');
  });
});

it('is not lost if its group has no queue', async () => {
  const { queue, connection, client, topic, bury, list } = await setUpGroups('eu', 'eu');
  await bury({ id: 'a', headers: { 'x-original-destination': topic, 'x-consumer-group': 'gone' } });

  const { removed } = await replayDeadLetters(queue, { connection });
  if (removed === 0) return expect(await list()).toHaveLength(1);
  // This broker has made the group's queue.
  const member = await client.subscribe(topic, { group: 'gone' });
  expect((await member.receive({ timeout: PATIENCE })).headers['x-message-id']).toBe('a');
});
