import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { BrokerGroup, brokerSet } from './index.js';
import { variablePrefix } from './layout.js';
import { PROGRAMS } from './programs.js';

const USAGE = `Usage: npm run brokers -- <command> [name...] [--set <0-9>] [--config <file>]

  install   install what is missing, from Debian, Maven Central and conda-forge
  start     start in the background, with the messages stored before
  stop      shut down in good order
  kill      crash, with SIGKILL
  wipe      kill, and delete the stored messages
  status    show what is running
  env       print the variables that point the tests at these brokers

Names: rabbitmq, rabbitmq4, activemq, activemq6, artemis, artemis240, postgres, activemq-no-scheduler,
activemq6-no-scheduler, rabbitmq4-locked, activemq6-locked, artemis-locked; the groups cluster, cluster4
and pair; and their members, such as pair-1.
With no name, a command applies to all, except that start leaves out the groups.
Each set has its own data, and ports 100 above those of the set before. The ports of set 0 start at 24600.
The tests share set 0, and claim sets from 10 up. A script that kills brokers should take a set in between.
--config starts a locked-down broker from a file, such as toBrokerConfig prints for the account "app".

Accounts, each with its name as its passcode: "guest" is the operator, and "reader" may only consume queues.
On a locked-down broker, "app" may send to and read whatever exists, and may create no queue.
On ActiveMQ and Artemis, nobody may send to /queue/forbidden.<anything>. Otherwise the settings are stock,
except that ActiveMQ has its scheduler on, and RabbitMQ and Artemis need only 50 MB of free disk.

Data and logs go to a temporary folder, and downloads to ~/.cache/nestjs-stomp-transport.
scripts/brokers/programs.js pins the versions.`;

async function main() {
  const options = { set: { type: 'string', default: '0' }, config: { type: 'string' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const [command, ...names] = positionals;
  const { environment, ...brokers } = brokerSet(Number(values.set));
  const chosen = choose(brokers, names, command);
  if (values.config) configure(chosen, readFileSync(values.config, 'utf8'));

  switch (command) {
    case 'install':
      return install(names.length > 0 ? chosen.map(({ program }) => program) : Object.keys(PROGRAMS));
    case 'start':
    case 'stop':
    case 'kill':
    case 'wipe':
      await new BrokerGroup(chosen)[command]();
      return printStatus(chosen);
    case 'status':
      return printStatus(chosen);
    case 'env':
      return printEnvironment(environment, names);
    default:
      throw new Error(USAGE);
  }
}

function choose(brokers, names, command) {
  const all = Object.values(brokers).flatMap((entry) => entry.members ?? entry);
  if (names.length === 0)
    return command === 'start' ? Object.values(brokers).filter(({ members }) => !members) : all;
  return names.flatMap((name) => {
    const named = brokers[name]?.members ?? all.find((broker) => broker.name === name);
    if (!named) throw new Error(`There is no broker named "${name}".\n\n${USAGE}`);
    return named;
  });
}

function configure(brokers, configuration) {
  if (brokers.length !== 1 || !brokers[0].logins)
    throw new Error('--config needs the name of one locked-down broker.');
  if (brokers[0].running)
    throw new Error(`${brokers[0].name} is running, and reads its configuration only as it starts.`);
  brokers[0].configuration = configuration;
}

function install(programs) {
  for (const name of programs) PROGRAMS[name].install();
}

function printStatus(brokers) {
  for (const { name, pid, url, folder } of brokers) {
    console.log(name.padEnd(22), pid ? `${url}  pid ${pid}  ${folder}` : 'down');
  }
}

function printEnvironment(environment, names) {
  const prefixes = names.map(variablePrefix);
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
