import { run } from '../jobs.js';
import { format } from '../report.js';
import { BROKERS } from './subjects.js';

/** The least that TCP's delayed acknowledgement takes on Linux, in milliseconds. */
const STALL = 40;

export const STALL_ROWS = {
  stalls: {
    hasTarget: true,
    brokers: BROKERS,
    async run(bench) {
      const { url, tlsUrl, wsUrl } = bench.broker;
      const links = Object.entries({ TCP: url, TLS: tlsUrl, WebSocket: wsUrl }).filter(([, url]) => url);
      const job = { ...bench.broker, ...bench.counts(60, 40), role: 'sweep', subject: 'transports/shapes' };
      const sweeps = [];
      for (const [link, url] of links) sweeps.push(await run({ ...job, url, isTls: link === 'TLS' }));

      const rows = Object.keys(sweeps[0]).map((shape) => [
        shape,
        ...sweeps.map((sweep) => format(sweep[shape])),
      ]);
      bench.section.table(
        'ms for one round',
        links.map(([link]) => link),
        rows,
      );
      bench.section.limit('the slowest shape of work, ms', Math.max(...sweeps.flatMap(Object.values)), {
        atMost: STALL,
      });
    },
  },
};
