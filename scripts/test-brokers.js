// Runs the suites that need real brokers. Starts the brokers that are missing, and afterwards stops only those.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { BrokerGroup, brokerSet } from './brokers/index.js';
import { variablePrefix } from './brokers/layout.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// Not through `npm run jest`: the shell in between would not pass a signal on.
const JEST = [
  '--experimental-vm-modules',
  '--disable-warning=ExperimentalWarning',
  'node_modules/jest/bin/jest.js',
];

const brokers = brokerSet();
/** The servers that each Jest project needs. The projects of one stage run together, and the stages in turn. */
const STAGES = [
  {
    rabbitmq4: [brokers.rabbitmq4],
    'rabbitmq4-locked': [brokers.rabbitmq4Locked],
    'rabbitmq4-declared': [brokers.rabbitmq4Locked],
  },
  {
    activemq6: [brokers.activemq6, brokers.activemq6NoScheduler],
    'activemq6-locked': [brokers.activemq6Locked],
    'activemq6-declared': [brokers.activemq6Locked],
  },
  {
    artemis: [brokers.artemis],
    'artemis-prefixed': [brokers.artemis],
    'artemis-locked': [brokers.artemisLocked],
    'artemis-declared': [brokers.artemisLocked],
  },
  { artemis240: [brokers.artemis240] },
  {
    rabbitmq: [brokers.rabbitmq],
    activemq: [brokers.activemq, brokers.activemqNoScheduler],
    interop: [brokers.rabbitmq, brokers.activemq],
  },
  { database: [brokers.postgres] },
  { local: [] },
];
const PROJECTS = STAGES.flatMap(Object.keys);
/** `npm test` runs the first. The second is not supported, and fails some tests. */
const ONLY_BY_NAME = ['local', 'artemis240'];

let child;
let interruption;
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    interruption = signal;
    child?.kill(signal);
  });
}

/** Runs Node, and gives its exit code. */
async function node(args) {
  if (interruption) return 1;
  child = spawn(process.execPath, args, { stdio: 'inherit' });
  const [code] = await once(child, 'exit');
  return code ?? 1;
}

/** Takes `--selectProjects` and its values out of Jest's arguments. Without it, all projects are meant. */
function splitProjects(args) {
  const words = args.flatMap((arg) => arg.split(/(?<=^--selectProjects)=/));
  const flag = words.indexOf('--selectProjects');
  if (flag === -1)
    return { projects: PROJECTS.filter((name) => !ONLY_BY_NAME.includes(name)), others: words };
  const nextFlag = words.findIndex((word, index) => index > flag && word.startsWith('-'));
  const end = nextFlag === -1 ? words.length : nextFlag;
  return { projects: words.slice(flag + 1, end), others: [...words.slice(0, flag), ...words.slice(end)] };
}

// The projects come last, or a path among the arguments would be read as one more of them.
const jestCommand = (others, projects) => [...JEST, ...others, '--selectProjects', ...projects];

function hasTests(others, project) {
  const command = jestCommand([...others, '--listTests', '--json'], [project]);
  return /^\[".*\]$/m.test(execFileSync(process.execPath, command, { encoding: 'utf8', stdio: 'pipe' }));
}

async function runStage(servers, command) {
  const isReplaced = ({ name }) => process.env[`${variablePrefix(name)}URL`];
  const needed = [...new Set(servers)].filter((broker) => !isReplaced(broker));
  const ours = new BrokerGroup(needed.filter((broker) => !broker.running));
  try {
    await new BrokerGroup(needed).start();
    return await node(command);
  } finally {
    await ours.stop();
  }
}

async function test(args) {
  const { projects, others } = splitProjects(args);
  const unknown = projects.find((name) => !PROJECTS.includes(name));
  if (unknown) throw new Error(`There is no project "${unknown}". The projects are ${PROJECTS.join(', ')}.`);
  const wanted = projects.filter((name) => others.length === 0 || hasTests(others, name));
  if (wanted.length === 0) throw new Error(`No test matches "${others.join(' ')}".`);

  let exitCode = 0;
  for (const stage of STAGES) {
    const names = wanted.filter((name) => name in stage);
    if (names.length === 0 || interruption) continue;
    const code = await runStage(
      names.flatMap((name) => stage[name]),
      jestCommand(others, names),
    );
    exitCode ||= code;
  }
  return exitCode;
}

try {
  process.exitCode = (await node(['scripts/build.js', '--sample'])) || (await test(process.argv.slice(2)));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
if (interruption) process.exitCode = 128 + constants.signals[interruption];
