// npm run bench -- [suite…] [--rounds 5] [--only name]. See docs/performance.md.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { brokerSet } from '../scripts/brokers/index.js';
import { SUITES } from './suites.js';

/** Brokers of its own, so that no test's leftovers weigh on them. */
const BROKER_SET = 2;

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '5' }, only: { type: 'string' } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
const rounds = Number(values.rounds);
if (!(rounds >= 1) || names.some((name) => !Object.hasOwn(SUITES, name))) {
  console.error(`Usage: npm run bench -- [${Object.keys(SUITES).join('|')}]… [--rounds 5] [--only name]`);
  process.exit(2);
}

const brokers = brokerSet(BROKER_SET);
const started = new Set();

async function keepOnly(wanted) {
  for (const broker of started) {
    if (broker === wanted) continue;
    started.delete(broker);
    await broker.wipe();
  }
  if (!wanted || wanted.running) return;
  started.add(wanted);
  await wanted.start();
}

for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => keepOnly().then(() => process.exit(1)));

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}. Medians of ${rounds} rounds.`);
console.log("In brackets: the first row's figure divided by this row's.\n");
try {
  for (const name of names) {
    const broker = brokers[SUITES[name].broker];
    await keepOnly(broker);
    const urls = { url: broker?.url, amqpUrl: brokers.environment.STOMP_RABBITMQ_AMQP_URL };
    await SUITES[name].run({ rounds, only: values.only, ...urls });
  }
} finally {
  await keepOnly();
}
