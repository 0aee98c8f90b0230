import { expect, it } from '@jest/globals';
import { systemClock } from '../../../lib/common/clock.js';
import { temporaryFailure } from '../../../lib/nest/context/failure.js';
import { Breaker } from '../../../lib/nest/delivery/breaker/breaker.js';
import { CopySender } from '../../../lib/nest/delivery/copy-sender.js';
import { Delivery } from '../../../lib/nest/delivery/delivery.js';
import { outcomeOf, type Next } from '../../../lib/nest/delivery/step.js';
import { afterTest } from '../../support/after-test.js';
import { eventually } from '../../support/waiting.js';

/** A breaker that opens at the first failure, for a plain topic on a broker that limits how long it may hold one. */
function newBreaker(maxHold: number, attempts = 3) {
  const draining = new AbortController();
  afterTest(() => draining.abort());
  const source = { redelivers: false, open: true, dialect: { hasAckTimeout: true } };
  const changes: boolean[] = [];
  const config = { destination: '/topic/a', maxHold, retry: { attempts, inProcess: true } } as never;
  const breaker = new Breaker(
    config,
    { failures: 1, delay: 5, maxDelay: 5, giveUpAfter: Infinity, maxHold },
    {
      copies: new CopySender(config, { endSession: () => void (source.open = false) } as never),
      clock: systemClock,
      logger: { log() {}, warn() {}, error() {} },
      draining: draining.signal,
      deliveries: new Set(),
      onChange: (isOpen) => changes.push(isOpen),
    },
  );
  /** Resolves to the failure that counts as an attempt, if there is one. */
  const deliver = (id: string, fails: () => boolean) => {
    const message = { headers: { 'x-message-id': id }, source, ack() {} };
    const handle: Next = (delivery, done) => {
      delivery.apply('start');
      const hasFailed = fails();
      for (const event of hasFailed ? (['fail'] as const) : (['ack', 'outputConfirmed'] as const))
        delivery.apply(event);
      done(hasFailed ? temporaryFailure(new Error('down')) : undefined);
    };
    return outcomeOf(breaker.wait(breaker.watch(handle)), new Delivery(message as never, draining.signal));
  };
  return { breaker, draining, source, changes, deliver };
}

function openBreaker() {
  const [opened, database] = [newBreaker(1), { isDown: true }];
  void opened.deliver('m', () => database.isDown);
  return { ...opened, database };
}

it.each([
  ['an event free runs in three outages', 3, 4],
  ["an event's last attempt free runs in a fourth outage", 1, 5],
])('gives %s, and no more', async (_, attempts, openings) => {
  const { breaker, changes, deliver } = newBreaker(Infinity, attempts);
  let others = 0;
  // Each of its runs coincides with a short outage, in which another event fails once.
  const failure = await deliver('bad', () => {
    let runs = 0;
    if (!breaker.isOpen && others < 10) void deliver(`good ${others++}`, () => ++runs === 1);
    return true;
  });

  expect(failure).toBeDefined();
  expect(changes.filter((isOpen) => isOpen)).toHaveLength(openings);
});

it("still probes with a plain topic's message after maxHold has ended its session", async () => {
  const { source, database, changes } = openBreaker();
  await eventually(() => expect(source.open).toBe(false));
  database.isDown = false;

  await eventually(() => expect(changes).toEqual([true, false]));
});

it('no longer counts as open once its server has stopped', () => {
  const { draining, changes } = openBreaker();
  draining.abort();

  expect(changes).toEqual([true, false]);
});
