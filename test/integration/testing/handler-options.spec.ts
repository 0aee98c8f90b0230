// The kit's lists show the application's own messages, not the copies and records that handler options add.
import { expect, it } from '@jest/globals';
import { StompModule } from '../../../lib/index.js';
import { StompTestKit } from '../../../lib/testing/index.js';
import { emit, fail, onEvent, type Probe } from '../../behaviour/operations/recording-handlers.js';
import { afterTest, eventually, RawPeer } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

async function start(handler: Probe) {
  const metadata = { imports: [StompModule.forRoot()], controllers: [handler] };
  const kit = await StompTestKit.start(metadata, { setup: captureLog });
  afterTest(() => kit.close());
  const destinations: string[] = [];
  kit.broker.on('message', ({ destination }) => destinations.push(destination));
  return { kit, destinations };
}

it('the journal of maxCrashes counts as neither emitted nor acked', async () => {
  const handler = onEvent('a', { maxCrashes: 3 });
  const { kit, destinations } = await start(handler);
  const peer = await RawPeer.connect(kit.broker.url);
  // As a process that dies with the message in hand. It shares the queue, so it gets one of the two.
  await peer.request('SUBSCRIBE', { id: '1', destination: '/queue/a', ack: 'client-individual' });
  for (const n of [1, 2]) await emit(kit.client, 'a', n);
  await peer.next('MESSAGE');
  await peer.request('DISCONNECT', {});
  await kit.settled(10_000);

  expect(destinations).toContain('/queue/a.crashes');
  expect(
    kit
      .acked()
      .map(({ data }) => data)
      .sort(),
  ).toEqual([1, 2]);
  expect(kit.emitted()).toEqual([]);
});

it.each([
  ['a queue', '/queue/a', undefined],
  ['a group', '/topic/a', 'g'],
])('settled() names an open breaker of %s, and what it has moved counts once', async (_, pattern, group) => {
  let isDown = true;
  const breaker = { failures: 2, delay: 10, maxDelay: 10 };
  const { kit, destinations } = await start(onEvent(pattern, { breaker, group }, () => isDown && fail()));

  await Promise.all([1, 2, 3].map((n) => emit(kit.client, pattern, n)));
  await eventually(() => expect(destinations.length).toBeGreaterThan(3));
  await eventually(() => expect(kit.settled(0)).rejects.toThrow(`the breaker of ${pattern} is open`));
  isDown = false;
  await kit.settled(10_000);

  expect(
    kit
      .acked(pattern)
      .map(({ data }) => data)
      .sort(),
  ).toEqual([1, 2, 3]);
  expect([kit.emitted(), kit.deadLettered()]).toEqual([[], []]);
});

it('an event that deadLetter: false drops counts as acked', async () => {
  const { kit } = await start(onEvent('a', { deadLetter: false, retry: false }, fail));
  await kit.emit('a', 1);
  expect([kit.acked('a').length, kit.deadLettered()]).toEqual([1, []]);
});
