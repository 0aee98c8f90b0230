// Each job runs one subject once, on a queue of its own, and gives its figures.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import amqp from 'amqplib';
import { startReplayPeer } from './replay-peer.js';

const DEADLINE = 300_000;
/** Lets a worker's last acks reach the broker. */
const LINGER = 100;

function startWorker({ turns, ...job }) {
  const execArgv = [
    ...(job.measuresHeap ? ['--expose-gc'] : []),
    ...(process.env.BENCH_PROFILE ? ['--cpu-prof', `--cpu-prof-name=${job.role}.cpuprofile`] : []),
  ];
  const child = fork(new URL('worker.js', import.meta.url), [JSON.stringify(job)], {
    execArgv,
    timeout: job.deadline ?? DEADLINE,
  });
  const exited = once(child, 'exit');
  child.on('message', (message) => (message === 'turn' ? turns.ask(child) : turns?.giveUp(child)));
  const message = (isWanted) =>
    new Promise((resolve, reject) => {
      child.on('message', (message) => isWanted(message) && resolve(message));
      exited.then(() => reject(new Error(`${job.subject} ended before it had done its "${job.role}" job.`)));
    });
  return {
    figures: message((message) => typeof message === 'object'),
    ready: () => message((message) => message === 'ready'),
    async stop() {
      await sleep(LINGER);
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

export function run(job) {
  const worker = startWorker(job);
  return worker.figures.finally(worker.stop);
}

/** Gives `work` the patterns of fresh queues. On RabbitMQ, where a backlog slows all else, it deletes them afterwards. */
async function withQueues(job, work) {
  const patterns = Array.from({ length: job.handlers ?? 1 }, () => `bench-${randomUUID()}`);
  try {
    return await work({ ...job, patterns });
  } finally {
    if (job.amqpUrl) await deleteQueues(job.amqpUrl, patterns);
  }
}

async function deleteQueues(amqpUrl, queues) {
  const connection = await amqp.connect(amqpUrl);
  const channel = await connection.createChannel();
  for (const queue of queues) await channel.deleteQueue(queue);
  await connection.close();
}

export async function replay(job) {
  const peer = await startReplayPeer({ total: job.warmUp + job.count, window: job.inFlight, size: job.size });
  return run({ ...job, role: 'serve', url: peer.url, patterns: ['bench'] }).finally(peer.close);
}

export function emit(job) {
  return withQueues(job, (job) => run({ ...job, role: 'emit' }));
}

/** Times work that is done once for each of the job's `handlers`. */
export function setUp(job) {
  return withQueues(job, (job) =>
    run({ ...job, role: 'sweep', subject: 'transports/set-up', count: 0, warmUp: 0 }),
  );
}

/** Fills a queue, and then empties it. */
export function emitAndHandle(job) {
  return withQueues(job, async (job) => {
    const emit = await run({ ...job, role: 'emit' });
    return { emit, handle: await run({ ...job, role: 'serve' }) };
  });
}

/** Only empties a queue. Today's build fills it, so that older ones get the same messages. */
export function handle(job) {
  return withQueues(job, async (job) => {
    await run({ ...job, role: 'emit', build: undefined, inFlight: 500 });
    return run({ ...job, role: 'serve' });
  });
}

/** CPU and memory are those of both ends together. */
export function request(job) {
  return withQueues({ ...job, isRequest: true }, async (job) => {
    const server = startWorker({ ...job, role: 'serve' });
    try {
      await Promise.race([server.ready(), server.figures]);
      const [asking, answering] = await Promise.all([run({ ...job, role: 'request' }), server.figures]);
      const sum = (key) => asking[key] + answering[key];
      const [cpu, memory, earlyHeap, lateHeap] = ['cpu', 'memory', 'earlyHeap', 'lateHeap'].map(sum);
      return { ...asking, cpu, memory, earlyHeap, lateHeap };
    } finally {
      await server.stop();
    }
  });
}
