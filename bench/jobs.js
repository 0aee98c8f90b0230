// Each job runs one subject once, on a queue of its own, and gives its figures.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import amqp from 'amqplib';
import { startReplayPeer } from './replay-peer.js';

const DEADLINE = 600_000;
/** Lets a worker's last acks reach the broker. */
const LINGER = 100;

function startWorker({ turns, ...job }) {
  const execArgv = [
    ...(job.measuresHeap ? ['--expose-gc'] : []),
    ...(process.env.BENCH_PROFILE ? ['--cpu-prof', `--cpu-prof-name=${job.role}.cpuprofile`] : []),
  ];
  const child = fork(new URL('worker.js', import.meta.url), [JSON.stringify(job)], {
    execArgv,
    timeout: DEADLINE,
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

function run(job) {
  const worker = startWorker(job);
  return worker.figures.finally(worker.stop);
}

/** Gives `work` the patterns of fresh queues on RabbitMQ, and deletes those afterwards. */
async function withQueues(job, work) {
  const patterns = Array.from({ length: job.handlers ?? 1 }, () => `bench-${randomUUID()}`);
  try {
    return await work({ ...job, patterns });
  } finally {
    const connection = await amqp.connect(job.amqpUrl);
    const channel = await connection.createChannel();
    for (const queue of patterns) await channel.deleteQueue(queue);
    await connection.close();
  }
}

export async function replay(job) {
  const peer = await startReplayPeer({ total: job.warmUp + job.count, window: job.inFlight, size: job.size });
  return run({ ...job, role: 'consume', url: peer.url, destination: '/queue/bench' }).finally(peer.close);
}

/** Fills a queue, and then empties it. */
export async function sendAndConsume(job) {
  const destination = `/queue/bench-${randomUUID()}`;
  const send = await run({ ...job, role: 'send', destination });
  return { send, consume: await run({ ...job, role: 'consume', destination }) };
}

export function emitAndHandle(job) {
  return withQueues(job, async (job) => {
    const emit = await run({ ...job, role: 'emit' });
    return { emit, handle: await run({ ...job, role: 'serve' }) };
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
