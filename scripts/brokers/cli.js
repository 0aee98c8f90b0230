import { parseArgs } from 'node:util';
import { BrokerGroup, brokerSet, install } from './index.js';

const USAGE = `Usage: npm run brokers -- <command> [name...] [--set <0-9>]

  install   install the missing brokers and foreign clients from Debian's packages
  start     start in the background, with the messages stored before
  stop      shut down in good order
  kill      crash, with SIGKILL
  wipe      kill, and delete the stored messages
  status    show what is running
  env       print the variables that point the tests at these brokers

Names: rabbitmq, activemq, activemq-no-scheduler, cluster, cluster-1, cluster-2, cluster-3.
With no name, a command applies to all, except that start leaves out the cluster.
Each set has its own ports and data. The tests use set 0.`;

async function main() {
  const options = { set: { type: 'string', default: '0' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const [command, ...names] = positionals;
  const brokers = brokerSet(Number(values.set));
  const chosen = choose(brokers, names, command);

  switch (command) {
    case 'install':
      return install();
    case 'start':
    case 'stop':
    case 'kill':
    case 'wipe':
      await new BrokerGroup(chosen)[command]();
      return printStatus(chosen);
    case 'status':
      return printStatus(chosen);
    case 'env':
      return printEnvironment(brokers.environment, names);
    default:
      throw new Error(USAGE);
  }
}

function choose({ rabbitmq, activemq, activemqNoScheduler, cluster }, names, command) {
  const singles = [rabbitmq, activemq, activemqNoScheduler];
  const all = [...singles, ...cluster.members];
  if (names.length === 0) return command === 'start' ? singles : all;
  return names.flatMap((name) => {
    const named = name === 'cluster' ? cluster.members : all.find((broker) => broker.name === name);
    if (!named) throw new Error(`There is no broker named "${name}".\n\n${USAGE}`);
    return named;
  });
}

function printStatus(brokers) {
  for (const { name, pid, url, folder } of brokers) {
    console.log(name.padEnd(22), pid ? `${url}  pid ${pid}  ${folder}` : 'down');
  }
}

function printEnvironment(environment, names) {
  const prefixes = names.map((name) => `STOMP_${name.toUpperCase().replaceAll('-', '_')}_`);
  for (const [variable, value] of Object.entries(environment)) {
    const wanted = names.length === 0 || prefixes.some((prefix) => variable.startsWith(prefix));
    if (wanted) console.log(`export ${variable}='${value}'`);
  }
}

try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
