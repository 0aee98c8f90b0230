import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { gzipSync } from 'node:zlib';
import { expect, it } from '@jest/globals';
import { Inbox } from '../../support/inbox.js';
import { afterTest, LONG_PATIENCE, useBroker } from '../../support/index.js';
import { connectTo, MIB, newQueue } from './queues-and-senders.js';

const broker = useBroker();

/** A consumer with a heap of 512 MiB, started once these bodies wait for it, each compressed twice. */
async function serveWithSmallHeap(type: string, bodies: string[]) {
  const [connection, queue] = [await connectTo(broker), newQueue()];
  const headers = { 'content-type': type, 'content-encoding': 'gzip,gzip' };
  const compressed = new Map(
    [...new Set(bodies)].map((body) => [body, gzipSync(gzipSync(body, { level: 1 }))]),
  );
  for (const body of bodies) await connection.send(queue, compressed.get(body), { headers });

  const args = [
    '--max-old-space-size=512',
    'test/behaviour/messages/small-heap-service.js',
    broker.url,
    queue,
  ];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  afterTest(() => child.kill('SIGKILL'));
  const runs = new Inbox<{ length: number; running: number }>((run) => JSON.stringify(run));
  createInterface(child.stdout).on('line', (line) => runs.put(JSON.parse(line)));
  child.on('close', () => runs.end('the process died'));
  const deadLetters = await connection.subscribe(`${queue}.dlq`);
  return {
    nextRun: () => runs.take('a run', undefined, LONG_PATIENCE),
    nextReason: async () =>
      (await deadLetters.receive({ timeout: LONG_PATIENCE })).headers['x-error-message'],
  };
}

it('dead-letters a body that would exhaust the heap, naming the limit, and handles the next', async () => {
  const { nextRun, nextReason } = await serveWithSmallHeap('application/json', [
    '['.repeat(32e6) + ']'.repeat(32e6),
    `[${'{},'.repeat(20e6)}{}]`,
    ' '.repeat(65 * MIB),
    '[1,2,3]',
  ]);
  expect((await nextRun()).length).toBe(3);
  expect([await nextReason(), await nextReason(), await nextReason()].sort()).toEqual([
    expect.stringContaining('maxFrameSize'),
    expect.stringContaining('half of the heap'),
    expect.stringContaining('nested more than 10000 levels'),
  ]);
});

it('lets messages that inflate a lot wait for room, and handles them all', async () => {
  const { nextRun } = await serveWithSmallHeap('text/plain', Array(12).fill('x'.repeat(60 * MIB)));
  for (let count = 0; count < 12; count++) {
    const { length, running } = await nextRun();
    expect([length, running <= 2]).toEqual([60 * MIB, true]);
  }
});
