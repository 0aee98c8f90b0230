// What each feature costs when it is on.
import { partOf } from '../bench.js';
import { withTable } from '../database.js';
import { emitAndHandle, handle } from '../jobs.js';
import { BROKERS, OURS } from './subjects.js';

const DEFAULTS = 'the defaults';
const BATCH = { batch: { size: 500, wait: 200 } };
const RATE_LIMIT = { max: 200, per: 1000 };

export const FEATURE_ROWS = {
  options: {
    hasTarget: true,
    brokers: ['rabbitmq4'],
    async run(bench) {
      const on = '`timeout`, `breaker`, `maxCrashes` and `orderBy`';
      const extras = { timeout: 30_000, breaker: true, maxCrashes: 3 };
      const variants = { [on]: { ...OURS, extras, isOrdered: true }, [DEFAULTS]: OURS };
      const results = await bench.compare(handle, { ...bench.counts(40_000), keys: 100 }, variants);
      bench.section.comparison('handler options', results);
      bench.section.result(on, results, { of: on, beside: DEFAULTS, by: 'cpu', atMost: 1.3 });
    },
  },
  ordering: {
    hasTarget: true,
    brokers: BROKERS,
    targetBrokers: ['rabbitmq4'],
    async run(bench) {
      const [byKey, serial] = ['`orderBy`', '`concurrency: 1`'];
      const retry = { attempts: 10, delay: 10 };
      const results = await bench.compare(
        handle,
        { keys: 100, isFlaky: true },
        {
          [byKey]: { ...OURS, count: 10_000, warmUp: 1, extras: { retry }, isOrdered: true },
          // Its rate is set by the handler's 10 ms, so fewer events give the same figure.
          [serial]: { ...OURS, ...bench.counts(500, 1), extras: { retry, concurrency: 1 } },
        },
      );
      bench.section.comparison('100 keys, a handler of 10 ms', results);
      bench.section.result(`${byKey}, a handler of 10 ms`, results, {
        of: byKey,
        beside: serial,
        atLeast: 10,
      });
    },
  },
  contracts: {
    hasTarget: true,
    brokers: ['rabbitmq4'],
    async run(bench) {
      // The peer does by hand what a contract cannot avoid: the schema's check, and for an emit a JSON round trip.
      const [typed, byHand] = ['a Zod contract', 'validating by hand'];
      const variants = {
        [typed]: { ...OURS, validates: 'by contract' },
        [byHand]: { ...OURS, validates: 'by hand' },
        [DEFAULTS]: { ...OURS, isExtra: true },
      };
      const results = await bench.compare(emitAndHandle, bench.counts(40_000), variants);
      for (const [part, work] of Object.entries({ emit: '`emit`', handle: '`@StompEvent`' })) {
        const target = { of: typed, beside: byHand, by: 'cpu', atMost: 1.05 };
        bench.section.comparison(`${work}, validated`, partOf(results, part));
        bench.section.result(`${work} with ${typed}`, partOf(results, part), target);
      }
    },
  },
  batches: {
    hasTarget: true,
    brokers: BROKERS,
    targetBrokers: ['activemq6'],
    async run(bench) {
      const [batched, empty, single] = [
        'inserts in batches of 500',
        'an empty handler',
        'one insert for each event',
      ];
      const results = await withTable(bench.options.set, (databaseUrl) =>
        bench.compare(handle, bench.counts(40_000), {
          [batched]: { ...OURS, extras: BATCH, databaseUrl },
          [empty]: OURS,
          [single]: { ...OURS, ...bench.counts(8000), databaseUrl },
        }),
      );
      bench.section.comparison('into PostgreSQL', results);
      bench.section.result(batched, results, { of: batched, beside: empty, atLeast: 0.8 });
      bench.section.result(batched, results, { of: batched, beside: single });
    },
  },
  'rate-limit': {
    hasTarget: true,
    brokers: BROKERS,
    async run(bench) {
      const [limited, { max, per }] = ['`rateLimit`', RATE_LIMIT];
      // Runs start in bursts of `max`, so only whole spans give the true rate. The counts are never scaled.
      const wholeSpans = { warmUp: max, count: 5 * max };
      const results = await bench.compare(handle, wholeSpans, {
        [limited]: { ...OURS, extras: { rateLimit: RATE_LIMIT } },
      });
      bench.section.comparison(`a limit of ${max} in ${per} ms`, results);
      const withLimit = { ...results, 'its limit': { rate: (1000 * max) / per } };
      bench.section.result(limited, withLimit, { of: limited, beside: 'its limit', atLeast: 0.95 });
    },
  },
};
