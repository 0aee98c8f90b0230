import { emitAndHandle, replay, request, sendAndConsume } from './jobs.js';
import { format, medians, printComparison } from './table.js';
import { Turns } from './turns.js';

const CLIENTS = {
  'this engine': { subject: 'clients/engine' },
  '@stomp/stompjs': { subject: 'clients/stompjs' },
  stompit: { subject: 'clients/stompit' },
};
const OURS = { subject: 'transports/stomp' };
const TRANSPORTS = { 'this transport': OURS, 'Transport.RMQ': { subject: 'transports/rmq' } };
const KIB = 1024;

/** Runs `job` for each variant in turns. `titles` names the table, or one for each part of the job's result. */
async function compare({ rounds, only, ...shared }, job, variants, titles) {
  const entries = Object.entries(variants).filter(([name]) => !only || name.includes(only));
  const results = new Map(entries.map(([name]) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    const turns = shared.turnLength ? new Turns() : undefined;
    const measure = async ([name, variant]) =>
      results.get(name).push(await job({ size: 250, inFlight: 100, turns, ...shared, ...variant }));
    // Nobody always goes first.
    const ordered = round % 2 ? entries.toReversed() : entries;
    if (turns) await Promise.all(ordered.map(measure));
    else for (const entry of ordered) await measure(entry);
  }
  for (const [part, title] of typeof titles === 'string' ? [[undefined, titles]] : Object.entries(titles)) {
    const rows = [...results].map(([name, all]) => [
      name,
      medians(all.map((one) => (part ? one[part] : one))),
    ]);
    printComparison(title, rows);
  }
}

const counts = (count) => ({ warmUp: count / 5, count });

/** Each takes `{ rounds, only }` and the URLs of its broker. */
export const SUITES = {
  replay: {
    run: (run) => compare({ ...run, ...counts(100_000) }, replay, CLIENTS, 'Receive, parse, ack'),
  },
  large: {
    async run(run) {
      await compare({ ...run, ...counts(1000), size: 64 * KIB }, replay, CLIENTS, 'The same, 64 KiB');
      await compare(
        { ...run, ...counts(100), size: KIB * KIB, inFlight: 10 },
        replay,
        CLIENTS,
        'The same, 1 MiB',
      );
    },
  },
  activemq: {
    broker: 'activemq',
    run: (run) =>
      compare({ ...run, ...counts(25_000) }, sendAndConsume, CLIENTS, {
        send: 'ActiveMQ: send, confirmed',
        consume: 'ActiveMQ: receive, parse, ack',
      }),
  },
  events: {
    broker: 'rabbitmq',
    run: (run) =>
      compare({ ...run, ...counts(50_000) }, emitAndHandle, TRANSPORTS, {
        emit: '`emit`, confirmed',
        handle: '`@EventPattern`, acked',
      }),
  },
  requests: {
    broker: 'rabbitmq',
    run: (run) => compare({ ...run, ...counts(30_000) }, request, TRANSPORTS, '`send`, both ends'),
  },
  latency: {
    broker: 'rabbitmq',
    run: (run) =>
      compare(
        { ...run, ...counts(20_000), inFlight: 1, turnLength: 500 },
        request,
        TRANSPORTS,
        'One request at a time',
      ),
  },
  scaling: {
    broker: 'rabbitmq',
    async run(run) {
      const ours = { ...run, ...OURS, ...counts(20_000) };
      const handlers = { '10 handlers': { handlers: 10 }, '100 handlers': { handlers: 100 } };
      await compare({ ...ours, ...counts(50_000) }, emitAndHandle, handlers, {
        handle: 'Ten times the handlers',
      });
      const pending = { '100 pending': {}, '1,000 pending': { inFlight: 1000 } };
      await compare(ours, request, pending, 'Ten times the pending requests');
      const backlogs = { '15,000 waiting': { count: 7500 }, '150,000 waiting': { count: 142_500 } };
      await compare({ ...ours, warmUp: 7500 }, emitAndHandle, backlogs, {
        handle: 'Ten times the backlog',
      });
    },
  },
  heap: {
    broker: 'rabbitmq',
    async run(run) {
      const job = {
        ...run,
        ...OURS,
        size: 250,
        inFlight: 100,
        warmUp: 50_000,
        count: 1e6,
        measuresHeap: true,
      };
      for (const [side, { earlyHeap, lateHeap }] of Object.entries(await emitAndHandle(job))) {
        console.log(
          `Heap, ${side}: ${format(earlyHeap)} MiB before a million events, ${format(lateHeap)} after.`,
        );
      }
    },
  },
};
