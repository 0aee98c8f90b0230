// The guide's example under faults. RECIPE_ROUNDS=10 makes a longer run of it, which prints its figures.
// It kills both instances of the service and the broker, and loses acks, receipts and the database's answers to commits.
// RECIPE_BROKERS=activemq6,artemis chooses among the five brokers.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { lastValueFrom } from 'rxjs';
import { ClientStomp } from '../../lib/index.js';
import { captureLog } from '../support/nest-app.js';
import { afterTest, eventually, startProxy, useOwnBroker } from '../support/index.js';
import { buildRecipe, createDatabase, Service } from './recipe.js';

const ROUNDS = Number(process.env.RECIPE_ROUNDS ?? 1);
const ALL_BROKERS = ['rabbitmq', 'rabbitmq4', 'activemq', 'activemq6', 'artemis'] as const;
const BROKERS = ALL_BROKERS.filter((name) => process.env.RECIPE_BROKERS?.split(',').includes(name) ?? true);
const PATIENCE = 90_000;
/** How many events must get through after each fault, before the next. */
const EVENTS_BETWEEN_FAULTS = 50;
/** How many are sent during each fault, and again after it. With no limit, a slow machine would never catch up. */
const EVENTS_IN_A_BURST = 150;
/** RabbitMQ 3.10 can forget a queue that is younger than 2 s when it crashes. */
const QUEUE_AGE = 3000;

/** Pays one cent to one new account after another, for as long as the latest burst lasts. */
function startPaying(url: string) {
  captureLog();
  const client = new ClientStomp({ url });
  const confirmed: string[] = [];
  let sent = 0;
  let limit = 0;
  let paying = true;
  const pay = async () => {
    const account = `account-${sent++}`;
    await lastValueFrom(client.emit('payments.received', { account, cents: 1 }));
    confirmed.push(account);
  };
  const payers = Array.from({ length: 10 }, async () => {
    // An emit that fails is not confirmed. It may change the database once, or not at all.
    while (paying) await Promise.all([sent < limit && pay().catch(() => {}), sleep(50)]);
  });
  const stop = async () => {
    paying = false;
    await Promise.all(payers);
    await client.close();
  };
  afterTest(stop);
  return { confirmed, stop, burst: () => void (limit = sent + EVENTS_IN_A_BURST) };
}

async function proxyTo(url: string) {
  const proxy = await startProxy(url);
  afterTest(() => proxy.close());
  return proxy;
}

describe.each(BROKERS)('on %s', (name) => {
  const broker = useOwnBroker(name);

  it(
    'each confirmed event changes the database exactly once',
    async () => {
      const { url, query } = await createDatabase();
      // Each insert draws a number, also one that is skipped or rolled back.
      await query('ALTER TABLE inbox ADD COLUMN try bigserial');
      const count = async (rows: string) => Number((await query(`SELECT count(*) FROM ${rows}`))[0].count);
      const [toBroker, toDatabase] = [await proxyTo(broker().url), await proxyTo(url)];
      const program = buildRecipe();
      const urls = { STOMP_URL: toBroker.url, DATABASE_URL: toDatabase.url };
      const services = [new Service(program, urls), new Service(program, urls)];
      await Promise.all(services.map((service) => service.start()));
      const queuesAged = sleep(QUEUE_AGE);
      const { confirmed, stop, burst } = startPaying(toBroker.url);

      const loseFrames = async (proxy: typeof toBroker, direction: 'toBroker' | 'toClient') => {
        proxy.stall(direction);
        await sleep(300);
        proxy.cut();
        proxy.resume();
      };
      const faults = [
        ...services.map((service) => () => service.end('SIGKILL').then(() => service.start())),
        // Acks, then receipts, then the answers to commits.
        () => loseFrames(toBroker, 'toBroker'),
        () => loseFrames(toBroker, 'toClient'),
        () => loseFrames(toDatabase, 'toClient'),
        () => queuesAged.then(() => broker().kill()).then(() => broker().start()),
      ];
      const progress = async () => {
        const goal = (await count('notifications')) + EVENTS_BETWEEN_FAULTS;
        burst();
        await eventually(async () => expect(await count('notifications')).toBeGreaterThan(goal), PATIENCE);
      };
      await progress();
      for (let round = 0; round < ROUNDS; round++) {
        for (const strike of faults) {
          burst();
          await strike().then(progress);
        }
      }
      await stop();

      await eventually(async () => {
        const notified = new Set(
          (await query('SELECT account FROM notifications')).map(({ account }) => account),
        );
        expect(confirmed.filter((account) => !notified.has(account))).toEqual([]);
        expect(await count('outbox')).toBe(0);
      }, PATIENCE);
      expect(services.filter(({ isRunning }) => !isRunning).map(({ log }) => log)).toEqual([]);
      await Promise.all(services.map((service) => service.end('SIGTERM')));

      expect(await query('SELECT * FROM accounts WHERE cents <> 1')).toEqual([]);
      expect(await query('SELECT account FROM notifications GROUP BY account HAVING count(*) > 1')).toEqual(
        [],
      );
      const [{ repeats }] = await query('SELECT max(try) - count(*) AS repeats FROM inbox');
      expect(Number(repeats)).toBeGreaterThan(0);
      if (ROUNDS > 1)
        console.log({ name, faults: ROUNDS * faults.length, confirmed: confirmed.length, repeats });
    },
    120_000 + ROUNDS * 120_000,
  );
});
