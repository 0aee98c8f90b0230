import { beforeAll, expect, it } from '@jest/globals';
import { setTimeout as sleep } from 'node:timers/promises';
import { StompRetryAfterException, type StompContext, type StompHandlerOptions } from '../../../lib/index.js';
import {
  fail,
  last,
  newClient,
  newQueue,
  onEvent,
  range,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { eventually, unique, useBroker, useOwnBroker } from '../../support/index.js';

const own = useOwnBroker(useBroker().name as 'rabbitmq');
const CONSUMER_TIMEOUT = 4000;

beforeAll(async () => {
  const set = (name: string, value: number) => `application:set_env(rabbit, ${name}, ${value})`;
  await own().ctl(
    'eval',
    `${set('consumer_timeout', CONSUMER_TIMEOUT)}, ${set('channel_tick_interval', 200)}.`,
  );
});

/** Holds 20 events through an outage that outlasts the broker's time-out. */
async function outage(maxHold: number, extras: StompHandlerOptions) {
  const { url } = own();
  const [queue, producer] = [newQueue(), newClient({ url })];
  await Promise.all(range(20).map((n) => last(producer.emit(queue, n))));
  const handled: number[] = [];
  let isDown = true;
  const breaker = { delay: 50, maxDelay: 100, maxHold };
  const handle = (n: number) => (isDown ? fail() : handled.push(n));
  const { server } = await serve(url, onEvent(queue, handle, { breaker, ...extras }));
  const complaints: string[] = [];
  server.on('brokerError', ({ message }) => complaints.push(message));
  server.on('disconnect', ({ message }) => message.includes('maxHold') || complaints.push(message));
  await sleep(CONSUMER_TIMEOUT * 1.5);
  isDown = false;
  await eventually(() => expect(new Set(handled).size).toBe(20));
  return { handled, complaints };
}

it("an open breaker gives its messages back before the broker's consumer_timeout", async () => {
  const [ordered, unordered, control] = await Promise.all([
    outage(1000, { concurrency: 1 }),
    outage(1000, {}),
    outage(Infinity, { concurrency: 1 }),
  ]);

  expect(ordered).toEqual({ handled: range(20), complaints: [] });
  expect(unordered.complaints).toEqual([]);
  expect(control.complaints).not.toEqual([]);
});

it("a group's retries that outlast consumer_timeout keep their count, and end in a dead letter", async () => {
  const [topic, attempts] = [`/topic/${unique()}`, [] as number[]];
  const handle = (_: unknown, context: StompContext) => attempts.push(context.getAttempt()) && fail();
  const extras = { group: 'billing', retry: { attempts: 3, delay: 2600, multiplier: 1 } };
  const { client, log } = await serve(own().url, onEvent(topic, handle, extras));
  await last(client.emit(topic, 'bad'));

  await eventually(() =>
    expect(log).toContainEqual(expect.stringMatching(/Dead-lettered.*after 3 attempts/)),
  );
  expect(attempts).toEqual([1, 2, 3]);
  expect(log).toContainEqual(expect.stringContaining('Reconnected'));
});

it('messages that would wait here for longer than maxHold go back to the broker in time', async () => {
  const [topic, queue, runs] = [`/topic/${unique()}`, newQueue(), [] as string[]];
  const note = (context: StompContext) => runs.push(`${context.getDestination()} ${context.getAttempt()}`);
  const retried = (_: unknown, context: StompContext) =>
    note(context) && context.getAttempt() === 1 && fail();
  let hasPaused = false;
  const paused = (_: unknown, context: StompContext) => {
    note(context);
    if (hasPaused) return;
    hasPaused = true;
    throw new StompRetryAfterException(CONSUMER_TIMEOUT * 1.3);
  };
  const { client, log } = await serve(
    { url: own().url, breaker: { maxHold: 1000 } },
    onEvent(topic, retried, { breaker: false, group: 'billing', retry: { delay: CONSUMER_TIMEOUT * 1.3 } }),
    onEvent(queue, paused, { breaker: false }),
  );
  for (const destination of [topic, queue]) client.emit(destination, 'a');

  await eventually(() =>
    expect(runs.sort()).toEqual([`${queue} 1`, `${queue} 1`, `${topic} 1`, `${topic} 2`]),
  );
  expect(log.filter((line) => /^warn|Reconnected/.test(line))).toEqual([]);
});
