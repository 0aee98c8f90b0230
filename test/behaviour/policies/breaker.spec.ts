import { describe, expect, it } from '@jest/globals';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  StompHealthIndicator,
  StompPermanentException,
  StompRecordBuilder,
  type StompHandlerOptions,
} from '../../../lib/index.js';
import { deferred, eventually, LONG_PATIENCE, unique, useBroker } from '../../support/index.js';
import { fail, last, leftIn, newClient, newQueue, onEvent, range, serve } from '../nest/apps-and-clients.js';

const broker = useBroker();
const QUICK = { delay: 50, maxDelay: 100 };

/** A handler whose database can be down, with `events` waiting for it. A negative event is a bad one. */
async function service(events: number[], extras: StompHandlerOptions, isDown = false) {
  const queue = newQueue();
  const producer = newClient({ url: broker.url });
  const send = (more: number[]) => Promise.all(more.map((n) => last(producer.emit(queue, n))));
  await send(events);
  const database = { isDown, failures: 0, handled: [] as number[] };
  const handle = async (n: number) => {
    if (database.isDown) fail(`ECONNREFUSED ${++database.failures}`);
    if (n < 0) fail('bad');
    database.handled.push(n);
  };
  const started = await serve(broker.url, onEvent(queue, handle, { breaker: QUICK, ...extras }));
  const lines = (text: string) => started.log.filter((line) => line.includes(text));
  const deadLetters = async () => (
    await started.app.close(),
    (await leftIn(broker.url, `${queue}.dlq`)).map(Number)
  );
  return { ...started, queue, database, send, lines, deadLetters };
}

const sorted = (numbers: number[]) => numbers.toSorted((a, b) => a - b);

describe('an outage', () => {
  it.each<[string, StompHandlerOptions]>([
    ['the defaults', {}],
    ['one attempt', { retry: false }],
    ['two at a time', { concurrency: 2, retry: false }],
    ['a prefetch of one', { prefetch: 1 }],
    ['orderBy', { orderBy: (n: number) => n % 3 }],
  ])('dead-letters nothing, with %s', async (_, extras) => {
    const { database, lines, deadLetters } = await service(range(200), extras, true);
    await eventually(() => expect(lines('has opened')).toHaveLength(1));
    const atOpening = database.failures;
    await eventually(() => expect(database.failures).toBeGreaterThan(atOpening + 8));
    database.isDown = false;

    await eventually(() => expect(sorted(database.handled)).toEqual(range(200)), LONG_PATIENCE);
    expect(await deadLetters()).toEqual([]);
    expect(lines('breaker')).toEqual([
      expect.stringMatching(/^warn: The breaker of .* has opened.*ECONNREFUSED/),
      expect.stringMatching(/^log: The breaker of .* has closed after/),
    ]);
  });

  it('keeps the order of a handler that runs one at a time', async () => {
    const { database, deadLetters } = await service(range(20), { concurrency: 1 }, true);
    await eventually(() => expect(database.failures).toBeGreaterThan(8));
    database.isDown = false;

    await eventually(() => expect(database.handled).toEqual(range(20)));
    expect(await deadLetters()).toEqual([]);
  });

  // On Artemis, three such events fill the window, and more arrive only after a probe, which has to log in.
  it.each([
    ['in message groups', (n: number) => ({ JMSXGroupID: `key${n}` }), { orderBy: Number }],
    ['without an order', () => ({}), {}],
  ])('dead-letters no large event %s while logins are slow', async (_, headersOf, extras) => {
    const [queue, producer, sent] = [newQueue(), newClient({ url: broker.url }), deferred()];
    const { username, password } = new URL(broker.url);
    const credentials = () => sleep(1000, { login: username, passcode: password });
    const database = { isDown: true, handled: [] as number[] };
    const handle = async (text: string) => {
      await sent.promise;
      if (database.isDown) fail('ECONNREFUSED');
      database.handled.push(Number(text));
    };
    const controller = onEvent(queue, handle, { breaker: { ...QUICK, maxDelay: 400 }, ...extras });
    const { log } = await serve({ url: broker.url, credentials }, controller);
    // The socket of the start-up probes is kept for a moment, and would spare the login.
    await sleep(500);
    const recordOf = (n: number) =>
      new StompRecordBuilder(`${n}`.padEnd(30_000)).setHeaders(headersOf(n)).build();
    await Promise.all(range(12).map((n) => last(producer.emit(queue, recordOf(n)))));
    sent.resolve();
    await eventually(() => expect(log).toContainEqual(expect.stringContaining('has opened')));
    database.isDown = false;

    await eventually(() => expect(sorted(database.handled)).toEqual(range(12)));
    expect(log).not.toContainEqual(expect.stringContaining('Dead-lettered'));
  });

  it('starts nothing but probes, and shows in health, which stays up', async () => {
    const breaker = { delay: 60_000, maxDelay: 60_000 };
    const { app, queue, database, lines, send } = await service(range(50), { concurrency: 2, breaker }, true);
    await eventually(() => expect(lines('has opened')).toHaveLength(1));
    await send(range(10));

    expect((await app.get(StompHealthIndicator).check('stomp')).stomp).toEqual({
      status: 'up',
      subscriptions: { [queue]: 'paused' },
      openBreakers: [queue],
    });
    expect(database.failures).toBeLessThan(20);
    await app.close();
    expect(await leftIn(broker.url, queue)).toHaveLength(60);
    expect(lines('gracePeriod')).toEqual([]);
  });

  it('on a quiet queue is ridden out, though an event uses up its attempts before the fifth comes', async () => {
    const { database, send, lines, deadLetters } = await service(
      [0, 1],
      { breaker: { delay: 5 }, retry: false },
      true,
    );
    for (const n of [2, 3, 4]) {
      // The pace of the traffic is the subject: far slower than the first probe.
      await sleep(200);
      await send([n]);
    }
    await eventually(() => expect(lines('has opened')).toHaveLength(1));
    database.isDown = false;

    await eventually(() => expect(sorted(database.handled)).toEqual(range(5)));
    expect(await deadLetters()).toEqual([]);
  });

  it('that outlasts giveUpAfter dead-letters no ordered event that keeps no other waiting', async () => {
    const extras = { orderBy: (n: number) => n, breaker: { ...QUICK, giveUpAfter: 0 } };
    const { database, deadLetters } = await service(range(10), extras, true);
    await eventually(() => expect(database.failures).toBeGreaterThan(40));
    database.isDown = false;

    await eventually(() => expect(sorted(database.handled)).toEqual(range(10)));
    expect(await deadLetters()).toEqual([]);
  });

  it('uses up no attempt of a run that began in it and fails after it', async () => {
    const queue = newQueue();
    const [over, handled] = [deferred(), [] as number[]];
    let isDown = true;
    const handle = async (n: number) => {
      if (!isDown) return handled.push(n);
      if (n === 0) await over.promise;
      fail('ETIMEDOUT');
    };
    const { client, log } = await serve(broker.url, onEvent(queue, handle, { breaker: QUICK, retry: false }));
    for (const n of range(6)) client.emit(queue, n);
    await eventually(() => expect(log).toContainEqual(expect.stringContaining('has opened')));
    isDown = false;
    await eventually(() => expect(handled).toHaveLength(5));
    over.resolve();

    await eventually(() => expect(sorted(handled)).toEqual(range(6)));
  });

  it.each([
    ['alone', [1, 3]],
    ['beside another key', [1, 3, 4]],
  ])('spares an ordered event that failed once by chance just before it, %s', async (_, later) => {
    const [queue, handled] = [newQueue(), [] as number[]];
    let [isDown, runs] = [false, 0];
    const handle = (n: number) => {
      if (++runs === 1 || isDown) fail();
      // The success of event 0 makes event 1 look bad, and then the outage begins.
      isDown = handled.push(n) === 1;
    };
    const extras = { orderBy: (n: number) => n % 2, breaker: QUICK, retry: { delay: 300, multiplier: 1 } };
    const { client, log } = await serve(broker.url, onEvent(queue, handle, extras));
    await last(client.emit(queue, 1));
    await eventually(() => expect(runs).toBeGreaterThan(0));
    for (const n of [0, ...later.slice(1)]) client.emit(queue, n);
    await eventually(() => expect(log).toContainEqual(expect.stringContaining('has opened')));
    isDown = false;

    await eventually(() => expect(sorted(handled)).toEqual([0, ...later]));
  });

  it('that comes a second time is ridden out too', async () => {
    const { database, send, lines, deadLetters } = await service([], {});
    for (const round of [1, 2]) {
      database.isDown = true;
      await send(range(30).map((n) => round * 100 + n));
      await eventually(() => expect(lines('has opened')).toHaveLength(round));
      database.isDown = false;
      await eventually(() => expect(database.handled).toHaveLength(round * 30));
    }
    expect(await deadLetters()).toEqual([]);
  });
});

describe('bad messages', () => {
  const bad = range(30).map((n) => n - 30);

  it.each<[string, StompHandlerOptions]>([
    ['within the prefetch window', {}],
    ['that fill the prefetch window', { prefetch: 10 }],
    ['two at a time', { concurrency: 2 }],
  ])('end as dead letters, thirty in a row %s, and leave it closed', async (_, extras) => {
    const { database, lines, deadLetters } = await service([...bad, ...range(20)], extras);

    await eventually(() => expect(lines('Dead-lettered')).toHaveLength(30), LONG_PATIENCE);
    await eventually(() => expect(sorted(database.handled)).toEqual(range(20)));
    expect(lines('has closed')).toHaveLength(lines('has opened').length);
    expect(sorted(await deadLetters())).toEqual(bad);
  });

  it('need only one good message among them, even if that is probed before they have run', async () => {
    const { lines } = await service([...bad, 1], { concurrency: 2 });

    await eventually(() => expect(lines('Dead-lettered')).toHaveLength(30));
  });

  it('that are alone in their queue look like an outage, until a good one comes', async () => {
    const { lines, send } = await service(bad, {});
    await eventually(() => expect(lines('has opened')).toHaveLength(1));
    await send([1]);

    await eventually(() => expect(lines('Dead-lettered')).toHaveLength(30));
  });

  it('do not open it when there is only one', async () => {
    const { lines } = await service([-1], {});

    await eventually(() =>
      expect(lines('Dead-lettered')).toEqual([expect.stringContaining('after 3 attempts')]),
    );
    expect(lines('breaker')).toEqual([]);
  });

  it('need only one good message among them, even if some are probed after it', async () => {
    const { lines } = await service([...bad.slice(0, 22), 1, ...bad.slice(22, 27)], {
      concurrency: 2,
      retry: false,
    });

    await eventually(() => expect(lines('Dead-lettered')).toHaveLength(27));
  });

  it.each<[string, StompHandlerOptions]>([
    ['whose retries wait on the broker', { retry: { delay: 2000, multiplier: 1 } }],
    ['with keys of their own', { orderBy: (n: number) => n }],
  ])('do not open it when there are only two, %s', async (_, extras) => {
    const { lines } = await service([-1, -2], extras);

    await eventually(() => expect(lines('Dead-lettered')).toHaveLength(2), LONG_PATIENCE);
    expect(lines('breaker')).toEqual([]);
  });

  it('that fill the window and cannot be moved are given up after giveUpAfter', async () => {
    const topic = `/topic/${unique()}`;
    const handled: number[] = [];
    const extras = { prefetch: 5, breaker: { ...QUICK, giveUpAfter: 300 } };
    const { client } = await serve(
      broker.url,
      onEvent(topic, (n) => (n < 0 ? fail() : handled.push(n)), extras),
    );
    for (const n of [...bad.slice(0, 5), 1]) client.emit(topic, n);

    await eventually(() => expect(handled).toEqual([1]));
  });

  it('that block an ordered handler are given up after giveUpAfter', async () => {
    const breaker = { ...QUICK, giveUpAfter: 300 };
    const { database, deadLetters } = await service([-1, 0, 1], { concurrency: 1, breaker });

    await eventually(() => expect(database.handled).toEqual([0, 1]));
    expect(await deadLetters()).toEqual([-1]);
  });
});

describe('with large events in message groups', () => {
  /** Each event is a number, padded to `size` bytes. */
  async function serveGroups(
    events: number[],
    size: number,
    { isDown = false, giveUpAfter = Infinity } = {},
  ) {
    const [queue, producer] = [newQueue(), newClient({ url: broker.url })];
    for (const n of events) {
      const record = new StompRecordBuilder(`${n}`.padEnd(size)).setHeaders({ JMSXGroupID: `key${n}` });
      await last(producer.emit(queue, record.build()));
    }
    const database = { isDown, failures: 0, handled: [] as number[] };
    const handle = (text: string) => {
      if (database.isDown) fail(`ECONNREFUSED ${++database.failures}`);
      return Number(text) < 0 ? fail('bad') : database.handled.push(Number(text));
    };
    const extras = { orderBy: Number, breaker: { ...QUICK, giveUpAfter } };
    const { log } = await serve(broker.url, onEvent(queue, handle, extras));
    const sendGood = () => last(producer.emit(queue, '40'));
    return { database, sendGood, deadLetters: () => log.filter((line) => line.includes('Dead-lettered')) };
  }

  it('good events get past twelve bad ones, without waiting for giveUpAfter', async () => {
    const { database } = await serveGroups([...range(12).map((n) => n - 12), ...range(40)], 6000);

    await eventually(() => expect(sorted(database.handled)).toEqual(range(40)), LONG_PATIENCE);
  });

  it('twelve bad events before the good ones end as dead letters', async () => {
    const { database, sendGood, deadLetters } = await serveGroups(
      [...range(12).map((n) => n - 12), ...range(40)],
      6000,
      { giveUpAfter: 100 },
    );

    await eventually(() => expect(sorted(database.handled)).toEqual(range(40)), LONG_PATIENCE);
    // Bad events that fail after the last good one look like an outage, until another good one comes.
    await eventually(async () => {
      if (deadLetters().length < 12) await sendGood();
      expect(deadLetters()).toHaveLength(12);
    });
  });

  it('an outage dead-letters nothing', async () => {
    const { database, deadLetters } = await serveGroups(range(40), 30_000, { isDown: true });
    await eventually(() => expect(database.failures).toBeGreaterThan(20));
    database.isDown = false;

    await eventually(() => expect(sorted(database.handled)).toEqual(range(40)));
    expect(deadLetters()).toEqual([]);
  });
});

it('bad events end as dead letters after a few runs, beside steady traffic of which some events fail once', async () => {
  const [queue, runs, handled] = [newQueue(), new Map<number, number>(), new Set<number>()];
  const handle = (n: number) => {
    runs.set(n, (runs.get(n) ?? 0) + 1);
    return n < 0 || (n % 20 === 0 && runs.get(n) === 1) ? fail() : handled.add(n);
  };
  const extras = { breaker: { delay: 100 }, retry: { delay: 80 } };
  const { client, log } = await serve(broker.url, onEvent(queue, handle, extras));
  const deadLetters = () => log.filter((line) => line.includes('Dead-lettered'));
  for (const n of range(20)) client.emit(queue, n - 20);
  let sent = 0;
  while (sent < 500 && deadLetters().length < 20) {
    await last(client.emit(queue, sent++));
    // The pace of the traffic is the subject.
    await sleep(20);
  }

  await eventually(() => expect(handled.size).toBe(sent));
  expect(deadLetters()).toHaveLength(20);
  expect(Math.max(...runs.values())).toBeLessThan(20);
});

it('permanent failures do not open it', async () => {
  const queue = newQueue();
  const handle = () => Promise.reject(new StompPermanentException('never'));
  const { client, log } = await serve({ url: broker.url, breaker: true }, onEvent(queue, handle));
  for (const n of range(20)) client.emit(queue, n);

  await eventually(() => expect(log.filter((line) => line.includes('Dead-lettered'))).toHaveLength(20));
  expect(log).not.toContainEqual(expect.stringContaining('breaker'));
});
