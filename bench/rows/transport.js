// The transport on real brokers. A short run takes the rows with `hasTarget`, on their `targetBrokers`.
import { partOf } from '../bench.js';
import { buildOf } from '../builds.js';
import { startDelayProxy } from '../delay-proxy.js';
import { emit, emitAndHandle, handle, request } from '../jobs.js';
import { BARE_LOOP, BROKERS, CLIENTS, OURS, RMQ, STOMPJS, TRANSPORT, transportsFor } from './subjects.js';

const FIRST_RELEASE = '36ef74a';
const BESIDE_BARE_LOOP = { of: TRANSPORT, beside: BARE_LOOP };
const BESIDE_RMQ = { of: TRANSPORT, beside: RMQ, by: 'cpu', atMost: 0.8 };
const ON_RABBITMQ = { hasTarget: true, brokers: ['rabbitmq4'] };
const ON_ACTIVEMQ = { hasTarget: true, brokers: ['activemq6'] };

export const TRANSPORT_ROWS = {
  events: {
    hasTarget: true,
    brokers: BROKERS,
    async run(bench) {
      const { broker, section } = bench;
      const isActiveMq = broker.family === 'activemq';
      const subjects = { ...transportsFor(broker), ...(isActiveMq && { [STOMPJS]: CLIENTS[STOMPJS] }) };
      const results = await bench.compare(
        emitAndHandle,
        bench.counts(isActiveMq ? 20_000 : 40_000),
        subjects,
      );
      const [emits, handled] = [partOf(results, 'emit'), partOf(results, 'handle')];
      section.comparison('`emit`, confirmed', emits);
      section.comparison('`@EventPattern`, acked', handled);
      section.result('`emit`', emits, { ...BESIDE_BARE_LOOP, atLeast: 0.9 });
      section.result('`emit`', emits, { of: TRANSPORT, beside: STOMPJS, atLeast: 3 });
      bench.compareWithOlderBuild('`emit`', emits, TRANSPORT);
      section.result('`@EventPattern`', handled, { ...BESIDE_BARE_LOOP, atLeast: 0.9 });
      section.result('`@EventPattern`', handled, BESIDE_RMQ);
      bench.compareWithOlderBuild('`@EventPattern`', handled, TRANSPORT);
    },
  },
  large: {
    brokers: BROKERS,
    async run(bench) {
      const subjects = { [TRANSPORT]: OURS, [BARE_LOOP]: CLIENTS[BARE_LOOP] };
      const results = await bench.compare(
        emitAndHandle,
        { ...bench.counts(1500), size: 64 * 1024 },
        subjects,
      );
      for (const [part, work] of Object.entries({
        emit: '`emit`, 64 KiB',
        handle: '`@EventPattern`, 64 KiB',
      })) {
        bench.section.comparison(work, partOf(results, part));
        bench.section.result(work, partOf(results, part), BESIDE_BARE_LOOP);
      }
    },
  },
  hybrid: {
    ...ON_RABBITMQ,
    async run(bench) {
      const subjects = { [TRANSPORT]: OURS, [RMQ]: transportsFor(bench.broker)[RMQ] };
      const results = await bench.compare(handle, { ...bench.counts(40_000), isHybrid: true }, subjects);
      const what = '`@EventPattern` in a hybrid application';
      bench.section.comparison(what, results);
      bench.section.result(what, results, BESIDE_RMQ);
      bench.compareWithOlderBuild(what, results, TRANSPORT);
    },
  },
  requests: {
    hasTarget: true,
    brokers: BROKERS,
    async run(bench) {
      const results = await bench.compare(request, bench.counts(25_000), transportsFor(bench.broker));
      const what = '`send`, both ends';
      bench.section.comparison(what, results);
      bench.section.result(what, results, { ...BESIDE_BARE_LOOP, atLeast: 0.8 });
      bench.compareWithOlderBuild(what, results, TRANSPORT);
    },
  },
  latency: {
    brokers: BROKERS,
    async run(bench) {
      const job = { ...bench.counts(5000), inFlight: 1, turnLength: 500 };
      bench.section.comparison(
        'one request at a time',
        await bench.compare(request, job, transportsFor(bench.broker)),
      );
    },
  },
  'one-at-a-time': {
    ...ON_ACTIVEMQ,
    async run(bench) {
      const base = 'one emit';
      const shapes = {
        'one request': [{ job: request }, 0.5],
        'a burst of four emits': [{ burst: 4 }, 0.2],
        'a transaction of three emits': [{ burst: 3, isAtomic: true }, 0.2],
      };
      const variants = Object.entries(shapes).map(([name, [shape]]) => [name, { ...OURS, ...shape }]);
      const job = { ...bench.counts(2000, 2000), inFlight: 1, turnLength: 100 };
      const results = await bench.compare(emit, job, { [base]: OURS, ...Object.fromEntries(variants) });
      bench.section.comparison('one at a time', results);
      for (const [name, [, atLeast]] of Object.entries(shapes)) {
        bench.section.result(`${name} at a time`, results, { of: name, beside: base, atLeast });
      }
    },
  },
  transactional: {
    ...ON_ACTIVEMQ,
    async run(bench) {
      const older = `commit ${FIRST_RELEASE}`;
      const subjects = { [TRANSPORT]: OURS, [older]: { ...OURS, build: buildOf(FIRST_RELEASE) } };
      const results = await bench.compare(handle, { ...bench.counts(8000), isTransactional: true }, subjects);
      const what = 'transactional consume and emit';
      bench.section.comparison(what, results);
      bench.section.result(what, results, { of: TRANSPORT, beside: older, atLeast: 1.5 });
      bench.compareWithOlderBuild(what, results, TRANSPORT);
    },
  },
  network: {
    brokers: BROKERS,
    async run(bench) {
      const { broker, section } = bench;
      const [stomp, amqp] = await Promise.all(
        [broker.url, broker.amqpUrl].map((url) => url && startDelayProxy(url, 2)),
      );
      try {
        const job = { ...bench.counts(10_000), url: stomp.url, amqpUrl: amqp?.url };
        const events = await bench.compare(emitAndHandle, job, transportsFor(broker));
        section.comparison('`emit`, 2 ms away', partOf(events, 'emit'));
        section.comparison('`@EventPattern`, 2 ms away', partOf(events, 'handle'));
        section.comparison('`send`, 2 ms away', await bench.compare(request, job, transportsFor(broker)));
      } finally {
        stomp.close();
        amqp?.close();
      }
    },
  },
};
