// Runs the suites that need real brokers. Starts the brokers that are missing, and afterwards stops only those.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { BrokerGroup, brokerSet } from './brokers/index.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// Not through `npm run jest`: the shell in between would not pass a signal on.
const JEST = [
  '--experimental-vm-modules',
  '--disable-warning=ExperimentalWarning',
  'node_modules/jest/bin/jest.js',
];
const PROJECTS = ['--selectProjects', 'rabbitmq', 'activemq', 'interop'];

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

async function test(args) {
  const { rabbitmq, activemq, activemqNoScheduler } = brokerSet();
  const needed = [
    !process.env.STOMP_RABBITMQ_URL && rabbitmq,
    !process.env.STOMP_ACTIVEMQ_URL && activemq,
    !process.env.STOMP_ACTIVEMQ_NO_SCHEDULER_URL && activemqNoScheduler,
  ].filter(Boolean);
  const ours = new BrokerGroup(needed.filter((broker) => !broker.running));
  try {
    await new BrokerGroup(needed).start();
    // The projects come last, or a path among the arguments would be read as one more of them.
    const choosesProjects = args.some((arg) => arg.startsWith('--selectProjects'));
    return await node([...JEST, ...args, ...(choosesProjects ? [] : PROJECTS)]);
  } finally {
    await ours.stop();
  }
}

try {
  process.exitCode = (await node(['scripts/build.js', '--sample'])) || (await test(process.argv.slice(2)));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
if (interruption) process.exitCode = 128 + constants.signals[interruption];
