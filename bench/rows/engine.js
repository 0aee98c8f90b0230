// The engine beside other STOMP clients. A row has `brokers` unless it needs none, and `run(bench)`.
import { partOf } from '../bench.js';
import { emitAndHandle, replay } from '../jobs.js';
import { CLIENTS } from './subjects.js';

const KIB = 1024;

export const ENGINE_ROWS = {
  replay: {
    async run(bench) {
      bench.section.comparison(
        'Receive, parse, ack',
        await bench.compare(replay, bench.counts(100_000), CLIENTS),
      );
    },
  },
  'large-replay': {
    async run(bench) {
      const medium = { ...bench.counts(1000), size: 64 * KIB };
      bench.section.comparison('Bodies of 64 KiB', await bench.compare(replay, medium, CLIENTS));
      const large = { ...bench.counts(100), size: KIB * KIB, inFlight: 10 };
      bench.section.comparison('Bodies of 1 MiB, 10 in flight', await bench.compare(replay, large, CLIENTS));
    },
  },
  clients: {
    brokers: ['activemq6'],
    async run(bench) {
      const results = await bench.compare(emitAndHandle, bench.counts(10_000), CLIENTS);
      bench.section.comparison('send, confirmed', partOf(results, 'emit'));
      bench.section.comparison('receive, parse, ack', partOf(results, 'handle'));
    },
  },
};
