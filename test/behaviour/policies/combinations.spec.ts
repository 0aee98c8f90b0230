import { expect, it } from '@jest/globals';
import { UseInterceptors, type NestInterceptor } from '@nestjs/common';
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { StompTransactional, type StompContext, type StompHandlerOptions } from '../../../lib/index.js';
import { eventually, LONG_PATIENCE, useBroker, type RawPeer } from '../../support/index.js';
import {
  fail,
  last,
  newClient,
  newQueue,
  onEvent,
  proxyTo,
  range,
  serve,
  watch,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
const [EVENTS, KEYS, OUTAGE_RUNS] = [60, 6, 15];
const outer: NestInterceptor = { intercept: (_, next) => next.handle() };
const DECORATORS = {
  none: [],
  last: [StompTransactional()],
  early: [UseInterceptors(outer), StompTransactional()],
};

const runNumber = fc.integer({ min: 1, max: EVENTS });
const scenario = fc.record({
  concurrency: fc.constantFrom(1, 3, 100),
  prefetch: fc.constantFrom(4, 100),
  ack: fc.constantFrom('auto', 'manual'),
  maxCrashes: fc.constantFrom(2, 3, Infinity),
  hasBreaker: fc.boolean(),
  hasKeys: fc.boolean(),
  commit: fc.constantFrom('none', 'last', 'early'),
  cutAt: runNumber,
  pauseAt: runNumber,
  outageAt: runNumber,
});
/** `STOMP_COMBINATIONS=200` is the long form. */
const scenarios = fc.sample(scenario, { seed: 13, numRuns: Number(process.env.STOMP_COMBINATIONS ?? 6) });

const numbersAt = (peer: RawPeer) =>
  peer.frames.filter(({ command }) => command === 'MESSAGE').map(({ text }) => Number(text));

it.each(scenarios.map((one) => [JSON.stringify(one), one] as const))(
  'good events have their effect and bad ones are dead-lettered, in the promised order, with %s',
  async (_, { hasBreaker, hasKeys, commit, cutAt, pauseAt, outageAt, ...options }) => {
    const [queue, output, proxy] = [newQueue(), newQueue(), await proxyTo(broker.url)];
    const [effects, deadLetters] = [await watch(broker.url, output), await watch(broker.url, `${queue}.dlq`)];
    const isBad = (n: number) => n % 17 === 3;
    const [hung, succeeded] = [new Set<number>(), new Set<number>()];
    const failedRuns: number[] = [];
    let runs = 0;
    const handle = async (n: number, context: StompContext) => {
      const run = ++runs;
      if (run === cutAt) proxy.cut();
      if (run === pauseAt) {
        server.pause(queue);
        setImmediate(() => server.resume(queue));
      }
      await nextTurn();
      if (isBad(n) || (run >= outageAt && run < outageAt + OUTAGE_RUNS)) {
        failedRuns.push(n);
        fail();
      }
      if (n % 23 === 5 && !hung.has(n)) await new Promise(() => hung.add(n));
      await context.emit(output, n);
      succeeded.add(n);
      if (options.ack === 'manual') setImmediate(() => context.ack());
    };
    const extras: StompHandlerOptions = {
      ...options,
      timeout: 500,
      breaker: hasBreaker && { delay: 10, maxDelay: 20, giveUpAfter: 200 },
      orderBy: hasKeys ? (n: number) => n % KEYS : undefined,
    };
    const { app, server, log } = await serve(
      proxy.url,
      onEvent(queue, handle, extras, ...DECORATORS[commit]),
    );
    const producer = newClient({ url: broker.url });
    await Promise.all(range(EVENTS).map((n) => last(producer.emit(queue, n))));

    await eventually(async () => {
      // An open breaker needs a good event to probe with.
      await last(producer.emit(queue, EVENTS));
      const settled = new Set([...numbersAt(effects), ...numbersAt(deadLetters)]);
      expect(range(EVENTS).filter((n) => !settled.has(n))).toEqual([]);
    }, LONG_PATIENCE);
    await app.close();
    expect(numbersAt(effects).filter(isBad)).toEqual([]);
    // A good event may be given up only if the outage has used up its attempts. A hang uses one of the three.
    const good = range(EVENTS).filter((n) => !isBad(n));
    const givenUp = good.filter((n) => !numbersAt(effects).includes(n));
    expect(givenUp.filter((n) => failedRuns.filter((failed) => failed === n).length < 2)).toEqual([]);
    expect(givenUp.length).toBeLessThanOrEqual(OUTAGE_RUNS / 2);
    expect(log.filter((line) => /gracePeriod|stays unacknowledged|crashed/.test(line))).toEqual([]);
    if (!hasKeys && (options.concurrency > 1 || options.ack === 'manual')) return;
    // An event whose dead letter lost its ack in the cut comes again, after later ones.
    const inOrder = [...succeeded].filter((n) => n < EVENTS && !numbersAt(deadLetters).includes(n));
    for (const key of range(KEYS)) {
      const ofKey = inOrder.filter((n) => n % KEYS === key);
      expect(ofKey).toEqual(ofKey.toSorted((a, b) => a - b));
    }
  },
);

const batchScenario = fc.record({
  size: fc.constantFrom(1, 7, 25),
  concurrency: fc.constantFrom(undefined, 1, 3),
  ack: fc.constantFrom('auto', 'manual'),
  maxCrashes: fc.constantFrom(2, Infinity),
  hasKeys: fc.boolean(),
  hasRateLimit: fc.boolean(),
  cutAt: fc.integer({ min: 1, max: 15 }),
  pauseAt: fc.integer({ min: 1, max: 15 }),
  outageAt: fc.integer({ min: 1, max: 15 }),
});
const batchScenarios = fc.sample(batchScenario, {
  seed: 13,
  numRuns: Number(process.env.STOMP_COMBINATIONS ?? 4),
});

it.each(batchScenarios.map((one) => [JSON.stringify(one), one] as const))(
  'in batches with a breaker, every good event is stored in order and only bad ones are dead-lettered, with %s',
  async (_, { size, hasKeys, hasRateLimit, cutAt, pauseAt, outageAt, ...options }) => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    const deadLetters = await watch(broker.url, `${queue}.dlq`);
    const isBad = (n: number) => n < EVENTS && n % 17 === 3;
    const stored = new Set<number>();
    let [calls, isDown, hasHung] = [0, false, false];
    const handle = async (items: number[], contexts: any) => {
      const call = ++calls;
      if (call === cutAt) proxy.cut();
      if (call === outageAt) {
        isDown = true;
        // An outage that ends before the breaker has opened uses up attempts, so this one lasts beyond that.
        const end = () => setTimeout(() => (isDown = false), 300);
        const isOpen = () => log.findLast((line) => line.includes('The breaker of'))?.includes('has opened');
        eventually(() => expect(isOpen()).toBe(true), LONG_PATIENCE).then(end, end);
      }
      if (call === pauseAt) {
        server.pause(queue);
        setTimeout(() => server.resume(queue), 20);
      }
      await nextTurn();
      if (isDown || items.some(isBad)) fail();
      if (items.includes(28) && !hasHung) await new Promise(() => (hasHung = true));
      for (const n of items) stored.add(n);
      if (options.ack === 'manual')
        setImmediate(() => contexts.forEach((context: StompContext) => context.ack()));
    };
    const extras: StompHandlerOptions = {
      ...options,
      batch: { size, wait: 20 },
      timeout: 500,
      breaker: { delay: 50, maxDelay: 50, giveUpAfter: 1500 },
      orderBy: hasKeys ? (n: number) => n % KEYS : undefined,
      rateLimit: hasRateLimit && { max: 10, per: 20 },
    };
    const producer = newClient({ url: broker.url });
    // A backlog, because a breaker cannot tell an outage from bad events while fewer than five have come.
    await Promise.all(range(EVENTS).map((n) => last(producer.emit(queue, n))));
    const { app, server, log } = await serve(proxy.url, onEvent(queue, handle, extras));

    let extra = EVENTS;
    await eventually(async () => {
      // An open breaker needs a good event to probe with.
      await last(producer.emit(queue, extra++));
      const dead = numbersAt(deadLetters);
      expect(range(EVENTS).filter((n) => !stored.has(n) && !dead.includes(n))).toEqual([]);
    }, LONG_PATIENCE);
    await app.close();
    expect(numbersAt(deadLetters).filter((n) => !isBad(n))).toEqual([]);
    expect(log.filter((line) => /gracePeriod|stays unacknowledged|crashed|cannot take/.test(line))).toEqual(
      [],
    );
    if (!hasKeys && options.concurrency !== 1) return;
    for (const key of range(KEYS)) {
      const ofKey = [...stored].filter((n) => n % KEYS === key);
      expect(ofKey).toEqual(ofKey.toSorted((a, b) => a - b));
    }
  },
);
