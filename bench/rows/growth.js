// How the cost grows with the size of the work.
import { emitAndHandle, handle, request, setUp } from '../jobs.js';
import { OURS } from './subjects.js';

const CPU = ['cpu', 'CPU µs/msg'];
const MEMORY = ['memory', 'peak MiB'];
const TIME = ['ms', 'ms in all'];

/** Runs `job` at a size and at ten times that size. `settingsOf(size)` gives the job's settings. */
async function measure(bench, what, job, size, settingsOf, figures) {
  const variants = { small: settingsOf(size), large: settingsOf(size * 10) };
  const { small, large } = await bench.compare(job, OURS, variants);
  const title = `${size.toLocaleString('en')} ${what}`;
  for (const [key, unit] of figures) bench.section.growth(title, unit, small[key], large[key]);
}

export const GROWTH_ROWS = {
  growth: {
    brokers: ['rabbitmq4'],
    async run(bench) {
      const events = bench.counts(50_000);
      await measure(bench, 'busy handlers', handle, 10, (handlers) => ({ ...events, handlers }), [
        CPU,
        MEMORY,
      ]);
      const requests = (inFlight) => ({ ...bench.counts(20_000), inFlight });
      await measure(bench, 'pending requests', request, 100, requests, [CPU, MEMORY]);
      const backlog = (count) => ({ count: count - 2500, warmUp: 2500 });
      await measure(bench, 'waiting events', handle, 10_000, backlog, [MEMORY]);
      const batches = (size) => ({ ...events, extras: { batch: { size, wait: 200 } } });
      await measure(bench, 'events in a batch', handle, 100, batches, [CPU, MEMORY]);
      const described = (handlers) => ({ work: 'describe', handlers, amqpUrl: undefined });
      await measure(bench, 'handlers in a description', setUp, 100, described, [TIME]);
      const subscribed = (count) => ({ work: 'subscribe', handlers: count + 1 });
      await measure(bench, 'subscriptions, added and removed', setUp, 50, subscribed, [TIME]);
    },
  },
  heap: {
    brokers: ['rabbitmq4'],
    async run(bench) {
      const job = { ...bench.broker, ...OURS, ...bench.counts(900_000, 100_000), size: 250, inFlight: 100 };
      const sides = await emitAndHandle({ ...job, measuresHeap: true, deadline: 900_000 });
      const count = job.warmUp.toLocaleString('en');
      for (const [side, what] of Object.entries({ emit: 'emitted', handle: 'handled' }))
        bench.section.growth(
          `${count} events ${what}`,
          'heap MiB',
          sides[side].earlyHeap,
          sides[side].lateHeap,
        );
    },
  },
};
