import { rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isOnline } from './pipeline.js';
import { abortable, until } from './waiting.js';

const STALL_TIME = 2000;
/** For a new backlog to reach the consumers. */
const BACKLOG_TIME = 100;
const LATE_CUT_TIME = 1000;
/** Far longer than the default retries last. */
const OUTAGE_TIME = 4000;
/** Twice the default `gracePeriod`. */
const SHUTDOWN_TIMEOUT = 20_000;

/**
 * @typedef {object} Fault
 * @property {import('./worker.js').Worker[]} victims Each must lose its session, and then work on a new one.
 * @property {() => Promise<void>} strike Resolves once nothing keeps the victims from recovering.
 * @property {() => Promise<void>} [mend] Repairs what they had to recover without.
 */

/** @type {Record<string, (pipeline: import('./pipeline.js').Pipeline, random: import('./random.js').Random) => Fault>} */
export const FAULTS = {
  'broker SIGKILL'(pipeline, random) {
    const { target, workers, consumers, signal } = pipeline;
    const node = pipeline.nodeOf(random.pick(consumers));
    return {
      victims: workers.filter((worker) => pipeline.nodeOf(worker) === node),
      async strike() {
        await node.kill();
        await abortable(target.serveAgain(), signal);
      },
      mend: () => abortable(target.start(), signal),
    };
  },

  'consumer SIGKILL': (pipeline, random) => endBusyConsumer(pipeline, random, 'SIGKILL'),

  'consumer SIGTERM': (pipeline, random) => endBusyConsumer(pipeline, random, 'SIGTERM'),

  'rolling restart': (pipeline) => ({
    victims: pipeline.consumers,
    async strike() {
      for (const consumer of pipeline.consumers) {
        pipeline.feed.refillBacklog();
        await sleep(BACKLOG_TIME);
        await replace(consumer, 'SIGTERM', pipeline.signal);
        await until('the new consumer to connect', () => isOnline(consumer), pipeline.signal);
      }
    },
  }),

  /** The closing instance outlasts the callers' patience, so it must leave their requests to the others. */
  'restart beside a slow event'(pipeline) {
    const [consumer] = pipeline.consumers;
    return {
      victims: [consumer],
      async strike() {
        consumer.send({ emitSlowEvent: true });
        await until('the slow event to start', () => consumer.status.isSlow, pipeline.signal);
        await replace(consumer, 'SIGTERM', pipeline.signal);
      },
    };
  },

  /** Something that every handler needs is down. */
  outage: ({ files }) => ({
    victims: [],
    async strike() {
      writeFileSync(files.outage, '');
      await sleep(OUTAGE_TIME);
      rmSync(files.outage);
    },
  }),

  'database outage': ({ database }) => ({ victims: [], strike: () => database.goDownFor(OUTAGE_TIME) }),

  /** The old sessions keep their messages for a moment after the new ones have begun. */
  'late cut': ({ workers, proxies }) => ({
    victims: workers,
    async strike() {
      await Promise.all(proxies.map((proxy) => proxy.cutLate(LATE_CUT_TIME)));
    },
  }),

  cut: ({ workers, proxies }) => ({
    victims: workers,
    async strike() {
      for (const proxy of proxies) proxy.cut();
    },
  }),

  /** One side's frames never arrive: either sends and acks, or deliveries and receipts. */
  'one-way stall': ({ workers, proxies }, random) => ({
    victims: workers,
    async strike() {
      const direction = random.pick(['toBroker', 'toClient']);
      for (const proxy of proxies) proxy.stall(direction);
      await sleep(STALL_TIME);
      for (const proxy of proxies) proxy.cut();
      for (const proxy of proxies) proxy.resume();
    },
  }),

  /** Nothing closes, so only heart-beats can tell. What was held back then reaches the broker late. */
  'silent stall': ({ workers, proxies, signal }) => ({
    victims: workers,
    async strike() {
      for (const proxy of proxies) proxy.stall();
      await until('the workers to notice the silence', () => !workers.some(isOnline), signal);
      for (const proxy of proxies) proxy.resume();
    },
  }),
};

function endBusyConsumer({ consumers, signal }, random, processSignal) {
  const consumer = random.pick(consumers.filter(({ status }) => status.inFlight > 0));
  return { victims: [consumer], strike: () => replace(consumer, processSignal, signal) };
}

async function replace(consumer, processSignal, signal) {
  let hasEnded = false;
  consumer.end(processSignal).then(() => (hasEnded = true));
  await until(`a consumer to end on ${processSignal}`, () => hasEnded, signal, SHUTDOWN_TIMEOUT);
  consumer.start();
  await until('a new consumer to load', () => consumer.isRunning, signal);
}
