import { createConnection } from 'node:net';
import { Duplex } from 'node:stream';
import { expect, it } from '@jest/globals';
import { StompTransactional } from '../../../lib/index.js';
import {
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  range,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { eventually, LONG_PATIENCE, RawPeer, useBroker } from '../../support/index.js';

const broker = useBroker();
const EVENTS = Number(process.env.COMMIT_EVENTS ?? 1000);

async function queueOfEvents(): Promise<string> {
  const [queue, client] = [newQueue(), newClient({ url: broker.url })];
  await Promise.all(range(EVENTS).map((index) => last(client.emit(queue, index))));
  return queue;
}

const sorted = (texts: string[]) => texts.map(Number).sort((a, b) => a - b);

it('acknowledges every committed event while the callers of a transactional request leave early', async () => {
  const [events, requests, output] = [await queueOfEvents(), newQueue(), newQueue()];
  const caller = await RawPeer.connect(broker.url);
  await caller.request('SUBSCRIBE', { id: 'replies', destination: '/temp-queue/replies' });
  for (const index of range(EVENTS / 10)) {
    const headers = {
      destination: requests,
      'reply-to': '/temp-queue/replies',
      'correlation-id': `${index}`,
    };
    await caller.request('SEND', headers, '1');
  }
  await caller.request('DISCONNECT');

  let runs = 0;
  const forward = onEvent(
    events,
    (index, context) => (runs++, context.emit(output, index)),
    {},
    StompTransactional(),
  );
  // Spreads the refused replies over the whole stream of events.
  let answered = 0;
  const afterSomeEvents = () => eventually(() => expect(runs).toBeGreaterThanOrEqual(answered * 8));
  const answer = onRequest(
    requests,
    () => afterSomeEvents().then(() => ++answered),
    { concurrency: 4 },
    StompTransactional(),
  );
  const { app, log } = await serve(broker.url, forward, answer);
  await eventually(() => expect(runs).toBeGreaterThanOrEqual(EVENTS), LONG_PATIENCE);
  await app.close();

  expect(await leftIn(broker.url, events)).toEqual([]);
  expect(sorted(await leftIn(broker.url, output))).toEqual(range(EVENTS));
  expect(log.filter((line) => line.includes('Lost the connection'))).toEqual([]);
});

it('handles or dead-letters every event when some emit to a forbidden queue', async () => {
  const [events, output, forbidden] = [await queueOfEvents(), newQueue(), broker.forbidden()];
  const isBad = (index: number) => index % 25 === 24;
  const dead = await RawPeer.connect(broker.url);
  await dead.request('SUBSCRIBE', { id: 'dead', destination: `${events}.dlq` });
  const emit = onEvent(
    events,
    (index, context) => context.emit(isBad(index) ? forbidden : output, index),
    {},
    StompTransactional(),
  );
  const { app, log } = await serve(broker.url, emit);
  const deadLetters: string[] = [];
  while (deadLetters.length < EVENTS / 25) deadLetters.push((await dead.next('MESSAGE')).text);
  await app.close();

  expect(sorted(deadLetters)).toEqual(range(EVENTS).filter(isBad));
  expect(await leftIn(broker.url, events)).toEqual([]);
  expect(sorted(await leftIn(broker.url, output))).toEqual(range(EVENTS).filter((index) => !isBad(index)));
  expect(log.filter((line) => line.includes('Lost the connection'))).toEqual([]);
});

/** A stream on which one SEND of a shared commit is refused, and the ERROR for that never comes in time. */
function refusingOneSharedSend(destination: string, onRefused: () => void): () => Duplex {
  const sharedSend = new RegExp(`(?<=SEND\\ndestination:)${destination}(?=\\n(?:(?!receipt:).+\\n)*\\n)`);
  let sendsLeft = 5;
  return () => {
    const { hostname, port } = new URL(broker.url);
    const socket = createConnection(Number(port), hostname).setNoDelay().setEncoding('latin1');
    const stream = new Duplex({
      read: () => undefined,
      write(chunk: Buffer, _, done) {
        const replace = () => (--sendsLeft === 0 ? broker.forbidden() : destination);
        socket.write(chunk.toString().replace(sharedSend, replace), done);
      },
      final: (done) => void socket.end(done),
      destroy: (error, done) => (socket.destroy(), done(error)),
    });
    let rest = '';
    socket.on('data', (text: string) => {
      const frames = (rest + text).split('\0');
      rest = frames.pop()!;
      for (const frame of frames) {
        if (/^\n*ERROR\n/.test(frame) && !frame.includes('\nreceipt-id:')) onRefused();
        else stream.push(`${frame}\0`, 'latin1');
      }
    });
    socket.on('error', () => undefined).on('close', () => stream.destroy());
    return stream;
  };
}

it('neither loses nor repeats output when an accepted destination is refused within a shared commit', async () => {
  const [events, output] = [await queueOfEvents(), newQueue()];
  const handled = new Set<number>();
  let refusals = 0;
  const forward = onEvent(
    events,
    (index, context) => (handled.add(index), context.emit(output, index)),
    {},
    StompTransactional(),
  );
  const createStream = refusingOneSharedSend(output, () => refusals++);
  const { app, server } = await serve({ url: broker.url, createStream, heartbeat: false }, forward);
  await eventually(() => expect(handled.size).toBe(EVENTS), LONG_PATIENCE);
  await eventually(() => expect(server.stats()).toMatchObject([{ running: 0, waiting: 0 }]));
  await app.close();

  expect(refusals).toBe(1);
  expect(await leftIn(broker.url, events)).toEqual([]);
  expect(sorted(await leftIn(broker.url, output))).toEqual(range(EVENTS));
});
