import { expect, it } from '@jest/globals';
import { systemClock } from '../../../lib/common/clock.js';
import { temporaryFailure } from '../../../lib/nest/context/failure.js';
import { Breaker } from '../../../lib/nest/delivery/breaker/breaker.js';
import { CopySender } from '../../../lib/nest/delivery/copy-sender.js';
import { Delivery } from '../../../lib/nest/delivery/delivery.js';
import type { Next } from '../../../lib/nest/delivery/step.js';
import { afterTest } from '../../support/after-test.js';
import { eventually } from '../../support/waiting.js';

/** A breaker that holds one message of a plain topic, on a broker that limits how long it may be held. */
function openBreaker() {
  const draining = new AbortController();
  afterTest(() => draining.abort());
  const source = { redelivers: false, open: true, dialect: { hasAckTimeout: true } };
  const delivery = new Delivery(
    { headers: { 'x-message-id': 'm' }, source, ack() {} } as never,
    draining.signal,
  );
  const [database, changes] = [{ isDown: true }, [] as boolean[]];
  const config = { destination: '/topic/a', maxHold: 1, retry: { attempts: 3, inProcess: true } } as never;
  const breaker = new Breaker(
    config,
    { failures: 1, delay: 5, maxDelay: 5, giveUpAfter: Infinity, maxHold: 1 },
    {
      copies: new CopySender(config, { endSession: () => void (source.open = false) } as never),
      clock: systemClock,
      logger: { log() {}, warn() {}, error() {} },
      draining: draining.signal,
      deliveries: new Set([delivery]),
      onChange: (isOpen) => changes.push(isOpen),
    },
  );
  const handle: Next = (_, done) => {
    delivery.apply('start');
    for (const event of database.isDown ? (['fail'] as const) : (['ack', 'outputConfirmed'] as const))
      delivery.apply(event);
    done(database.isDown ? temporaryFailure(new Error('down')) : undefined);
  };
  breaker.wait(breaker.watch(handle))(delivery, () => undefined);
  return { draining, source, database, changes };
}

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
