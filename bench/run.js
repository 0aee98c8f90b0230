// npm run bench -- [row…] [options]. See docs/performance.md.
import { parseArgs } from 'node:util';
import { Bench } from './bench.js';
import { Brokers } from './brokers.js';
import { Report } from './report.js';
import { ENGINE_ROWS } from './rows/engine.js';
import { FEATURE_ROWS } from './rows/features.js';
import { GROWTH_ROWS } from './rows/growth.js';
import { STALL_ROWS } from './rows/stalls.js';
import { TRANSPORT_ROWS } from './rows/transport.js';

const ROWS = { ...ENGINE_ROWS, ...TRANSPORT_ROWS, ...FEATURE_ROWS, ...STALL_ROWS, ...GROWTH_ROWS };
const USAGE = `Usage: npm run bench -- [row]… [options]

Rows: ${Object.keys(ROWS).join(', ')}. Default: all.

  --short           only the rows and subjects that a target needs, in 3 smaller rounds
  --rounds <n>      how many rounds the medians are taken over; default 5
  --scale <share>   multiplies the counts of messages; default 1
  --broker <name>   one broker only: rabbitmq4, activemq6, artemis, or the older rabbitmq and activemq
  --only <text>     only the subjects whose name contains this
  --against <rev>   adds the build of that commit beside this transport
  --set <n>         the launcher's set of brokers; default 2
  --write           puts the tables into docs/performance.md`;

function readArguments() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  const { values, positionals } = parseArgs({
    options: {
      short: flag,
      write: flag,
      rounds: text,
      scale: text,
      broker: text,
      only: text,
      against: text,
      set: text,
    },
    allowPositionals: true,
  });
  const rounds = Number(values.rounds ?? (values.short ? 3 : 5));
  const scale = Number(values.scale ?? (values.short ? 0.5 : 1));
  if (!(rounds >= 1 && scale > 0)) throw new Error('--rounds must be at least 1, and --scale above 0.');
  const unknown = positionals.find((name) => !Object.hasOwn(ROWS, name));
  if (unknown) throw new Error(`There is no row named "${unknown}".`);
  const usual = Object.keys(ROWS).filter((name) => !values.short || ROWS[name].hasTarget);
  const names = positionals.length > 0 ? positionals : usual;
  // Brokers of its own by default, so that no test's leftovers weigh on them.
  return { ...values, rounds, scale, names, set: Number(values.set ?? 2) };
}

/** The rows for each broker, so that each is started once. Rows that need none come under `undefined`. */
function plan({ names, broker: chosen, short }) {
  const rowsByBroker = new Map();
  for (const name of names) {
    const { brokers = [undefined], targetBrokers = brokers } = ROWS[name];
    const isMeant = (broker) => broker?.replace(/\d$/, '') === chosen.replace(/\d$/, '');
    const wanted = chosen ? brokers.filter(isMeant).map(() => chosen) : short ? targetBrokers : brokers;
    for (const broker of wanted) rowsByBroker.set(broker, [...(rowsByBroker.get(broker) ?? []), name]);
  }
  return rowsByBroker;
}

let options;
try {
  options = readArguments();
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}

const brokers = new Brokers(options.set);
const report = new Report(options);
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => brokers.release().then(() => process.exit(1)));

try {
  for (const [brokerName, names] of plan(options)) {
    const broker = await brokers.use(brokerName);
    for (const name of names) {
      const startedAt = performance.now();
      try {
        await ROWS[name].run(new Bench(options, broker, report.section(brokerName, broker?.title)));
      } catch (error) {
        console.error(`The row "${name}" failed: ${error.message}`);
        process.exitCode = 1;
      }
      console.error(`${name}: ${Math.round((performance.now() - startedAt) / 1000)} s\n`);
    }
  }
} finally {
  await brokers.release();
}
await report.finish();
