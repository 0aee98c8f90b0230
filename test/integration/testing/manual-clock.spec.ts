import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import type { Type } from '@nestjs/common';
import {
  StompModule,
  StompRecordBuilder,
  StompRetryAfterException,
  type StompOptions,
} from '../../../lib/index.js';
import { StompTestKit } from '../../../lib/testing/index.js';
import { fail, onEvent, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { afterTest } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

const MINUTE = 60_000;
const delayed = (data: unknown, ms: number) => new StompRecordBuilder(data).setDelay(ms).build();

async function start(controllers: Type[], options: StompOptions = {}, clock: 'manual' | 'real' = 'manual') {
  const kit = await StompTestKit.start(
    { imports: [StompModule.forRoot(options)], controllers },
    { clock, setup: captureLog },
  );
  afterTest(() => kit.close());
  return kit;
}

it('holds a delayed message until its time, and lists it meanwhile', async () => {
  const placed = onEvent('placed', {}, (id, context) => context.emit('unpaid', delayed({ id }, 30 * MINUTE)));
  const unpaid = onEvent('unpaid', {}, () => sleep(20));
  const kit = await start([placed, unpaid], { namespace: 'ann' });

  await kit.emit('placed', 7);
  await kit.advance(30 * MINUTE - 1);
  expect(kit.scheduled('unpaid')).toMatchObject([
    { destination: '/queue/ann.unpaid', data: { id: 7 }, dueIn: 1 },
  ]);
  expect([kit.scheduled('placed'), unpaid.seen()]).toEqual([[], []]);
  await kit.advance(1);
  expect([kit.scheduled(), kit.acked('unpaid').length, kit.emitted('unpaid').length]).toEqual([[], 1, 1]);
});

it('releases messages in the order of their times, with those that they schedule', async () => {
  const step = onEvent('step', {}, async (name, context) => {
    if (name !== 'at 10') return;
    await sleep(20);
    await context.emit('step', delayed('at 25', 15));
  });
  const kit = await start([step]);
  for (const ms of [50, 30, 10, 20]) await kit.emit('step', delayed(`at ${ms}`, ms));

  await Promise.all([kit.advance(20), kit.advance(20)]);
  expect(step.seen()).toEqual(['at 10', 'at 20', 'at 25', 'at 30']);
  expect(kit.scheduled()).toMatchObject([{ data: 'at 50', dueIn: 10 }]);
});

it.each([
  ['in the process', 200],
  ['on the broker', 60 * MINUTE],
])('holds retries that wait %s for exactly their delay', async (_, delay) => {
  const handler = onEvent('a', { retry: { attempts: 3, delay, maxDelay: 2 * delay } }, fail);
  const kit = await start([handler]);

  await kit.emit('a', 1);
  expect(kit.scheduled('a')).toMatchObject([{ data: 1, dueIn: delay }]);
  await kit.advance(3 * delay - 1);
  expect([handler.runs.length, kit.deadLettered()]).toEqual([2, []]);
  await kit.advance(1);
  expect([handler.runs.length, kit.deadLettered().length]).toEqual([3, 1]);
});

it('settles while others wait behind a retry, also on the broker, and closes without it', async () => {
  const options = { concurrency: 1, prefetch: 2, retry: { delay: MINUTE } };
  const handler = onEvent('a', options, (n, context) => n % 4 === 0 && context.getAttempt() === 1 && fail());
  const kit = await start([handler]);
  for (const n of [0, 1, 2, 3, 4]) await kit.emit('a', n);

  expect(handler.seen()).toEqual([0]);
  await kit.advance(MINUTE);
  expect(handler.seen()).toEqual([0, 0, 1, 2, 3, 4]);
  await kit.close();
});

it('moves the wait of a batch', async () => {
  const handler = onEvent('a', { batch: { size: 3, wait: MINUTE } }, () => sleep(20));
  const kit = await start([handler]);
  for (const n of [1, 2, 3, 4]) await kit.emit('a', n);

  await kit.advance(MINUTE - 1);
  expect(handler.seen()).toEqual([[1, 2, 3]]);
  await kit.advance(1);
  expect([handler.seen().at(-1), kit.acked().length]).toEqual([[4], 4]);
});

it('moves a rate limit, also for a request, and a pause', async () => {
  const limited = onRequest('limited', (n) => n, { rateLimit: { max: 1, per: MINUTE } });
  const paused = onEvent('paused', {}, () => {
    if (paused.runs.length === 1) throw new StompRetryAfterException(5 * MINUTE);
  });
  const kit = await start([limited, paused]);
  await kit.emit('paused', 1);
  await kit.send('limited', 1);
  const second = kit.send('limited', 2);

  await kit.advance(MINUTE - 1);
  expect(limited.seen()).toEqual([1]);
  await kit.advance(1);
  expect([await second, kit.acked('paused').length]).toEqual([2, 0]);
  await kit.advance(4 * MINUTE);
  expect(kit.acked('paused')).toHaveLength(1);
});

it('moves the probes of an open breaker', async () => {
  let isDown = true;
  const handler = onEvent('a', { breaker: true }, () => isDown && fail());
  const kit = await start([handler]);
  for (let n = 0; n < 8; n++) await kit.emit('a', n);
  await kit.advance(MINUTE);
  isDown = false;

  await kit.settled();
  expect([kit.acked(), kit.deadLettered()]).toEqual([[], []]);
  await kit.advance(MINUTE);
  expect([kit.acked().length, kit.deadLettered()]).toEqual([8, []]);
});

it("still waits for the user's own code: a manual ack, and a limiter function", async () => {
  const manual = onEvent(
    'manual',
    { ack: 'manual' },
    (_, context) => void setTimeout(() => context.ack(), 50),
  );
  const limited = onEvent('limited', { rateLimit: () => sleep(50) });
  const kit = await start([manual, limited]);

  await kit.emit('manual', 1);
  expect(kit.acked()).toHaveLength(1);
  await kit.emit('limited', 1);
  expect(kit.acked()).toHaveLength(2);
});

it('is off by default, and errors then name the option', async () => {
  const kit = await start([], {}, 'real');
  kit.client.emit('a', delayed(1, 30 * MINUTE));

  await expect(kit.settled(200)).rejects.toThrow(/delayed by 1800000 ms[^]*clock: 'manual'/);
  await expect(kit.advance(1)).rejects.toThrow('"clock" must be "manual"');
  await expect((await start([])).advance(-1)).rejects.toMatchObject({ code: 'STOMP_INVALID_OPTION' });
});
