import { createConnection, type Socket } from 'node:net';
import { describe, expect, it, jest } from '@jest/globals';
import type { StompConnection } from '../../../lib/engine/index.js';
import { eventually, ScriptedPeer } from '../../support/index.js';
import type { Headers } from '../../support/peer.js';
import type { FrameHook } from '../../support/scripted-peer.js';
import { commands, connect, failure, ignoring, numbers, scripted } from './connections-and-brokers.js';

const RABBITMQ = { server: 'RabbitMQ/4.2.6' };
const ARTEMIS = { server: 'ActiveMQ-Artemis/2.40.0' };
/** Past RabbitMQ's usual limit, so the broker is asked first, on a socket of its own. */
const headers = Object.fromEntries(numbers(150).map((number) => [`h${number}`, '']));

it.each<[string, Headers, string, (connection: StompConnection) => Promise<unknown>]>([
  ['a limit is being tried', RABBITMQ, 'BEGIN', (to) => to.send('/topic/a', '', { headers })],
  [
    "a group's queue is being made",
    ARTEMIS,
    'SUBSCRIBE',
    (to) => to.subscribe('/topic/a', { group: 'billing' }),
  ],
])('close() ends the socket on which %s', async (_, connected, command, start) => {
  const peer = await ScriptedPeer.start({ connected, onFrame: ignoring(command) });
  const sockets: Socket[] = [];
  const createStream = () => {
    sockets.push(createConnection(peer.port, new URL(peer.url).hostname));
    return sockets.at(-1)!;
  };
  const connection = await connect({ url: peer.url, createStream, gracePeriod: 0 });
  const failing = failure(start(connection));
  await eventually(() => expect(peer.sessions.map(commands)).toEqual([[], [command]]));
  await connection.close();
  expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, true]);
  expect((await failing).code).toBe('STOMP_CLOSED');
});

it("a probe leaves the session alone if createStream gives that session's stream again", async () => {
  const peer = await ScriptedPeer.start({ connected: RABBITMQ });
  const socket = createConnection(peer.port, new URL(peer.url).hostname);
  const connection = await connect({ url: peer.url, createStream: () => socket, reconnect: false });
  for (const queue of ['/queue/a', '/queue/b']) await connection.subscribe(queue);
  expect(peer.sessions.map(commands)).toEqual([['SUBSCRIBE', 'SUBSCRIBE']]);
});

it("a group's queue is made on the next session if the first is lost meanwhile", async () => {
  const { peer, connection, session } = await scripted({
    connected: ARTEMIS,
    onFrame: ignoring('SUBSCRIBE'),
  });
  const subscribing = connection.subscribe('/topic/a', { group: 'billing' });
  const extra = await peer.nextSession();
  await eventually(() => expect(commands(extra)).toEqual(['SUBSCRIBE']));
  peer.onFrame = undefined;
  session.drop();
  await subscribing;
  const frames = peer.sessions.flatMap((each) => each.frames);
  expect(frames.filter((frame) => 'durable-subscription-name' in frame.headers)).toHaveLength(1);
});

it('a send goes untried if `credentials` does not answer for the trial', async () => {
  const credentials = jest
    .fn(() => new Promise<{ login: string }>(() => undefined))
    .mockResolvedValueOnce({ login: 'me' });
  const { connection, session } = await scripted(
    { connected: RABBITMQ },
    { credentials, sendTimeout: 12_000 },
  );
  await connection.send('/topic/a', '', { headers });
  expect([credentials.mock.calls.length, commands(session)]).toEqual([2, ['SEND']]);
});

describe("RabbitMQ's ERROR without a reason", () => {
  const MISMATCH = "PRECONDITION_FAILED - inequivalent arg 'x-queue-type' for queue 'a'";

  /** Refuses each SUBSCRIBE or SEND to a plain name without a reason, and gives `reason` only before it closes. */
  const refusingVaguely =
    (reason?: string): FrameHook =>
    ({ command, headers }, session) => {
      const isRefused = () => session.frames.some((frame) => frame.headers.destination === '/queue/a');
      if (headers.destination === '/queue/a') session.send('ERROR', { message: 'Processing error' });
      if (command !== 'DISCONNECT' || !isRefused()) return headers.destination === '/queue/a';
      if (reason) session.send('ERROR', { message: 'precondition_failed' }, reason);
      void session.close();
      return true;
    };

  it('gives way to the ERROR with the reason, so that a declared queue is read', async () => {
    const { peer, connection } = await scripted({ connected: RABBITMQ, onFrame: refusingVaguely(MISMATCH) });
    expect((await connection.subscribe('/queue/a')).active).toBe(true);
    expect(peer.sessions[1]!.frames.at(-1)!.headers.destination).toBe('/amq/queue/a');
  });

  it('gives way in a probe too, which spares the subscriptions that are running', async () => {
    const { connection, session } = await scripted({
      connected: RABBITMQ,
      onFrame: refusingVaguely(MISMATCH),
    });
    await connection.subscribe('/queue/running');
    expect((await connection.subscribe('/queue/a')).active).toBe(true);
    expect(session.frames.at(-1)!.headers.destination).toBe('/amq/queue/a');
  });

  it('is the refusal if no other follows', async () => {
    const { connection } = await scripted({ connected: RABBITMQ, onFrame: refusingVaguely() });
    expect(await failure(connection.subscribe('/queue/a'))).toMatchObject({
      code: 'STOMP_REFUSED',
      brokerMessage: 'Processing error',
    });
  });
});

it("a group's queue is made, and is never put at risk, if no second socket can be opened", async () => {
  const { peer, connection, session } = await scripted({ connected: RABBITMQ });
  const open = new Set([session]);
  peer.onFrame = ({ command, headers }, each) => {
    const isSecond = peer.sessions.some((other) => other !== each && open.has(other));
    if (command === 'CONNECT' && isSecond) return (each.drop(), true);
    if (command === 'CONNECT') open.add(each);
    if (!headers.destination?.startsWith('/amq/queue/')) return false;
    open.delete(each);
    each.send('ERROR', { message: 'not_found' }, "NOT_FOUND - no queue 'Consumer.billing.a'");
    return true;
  };
  await connection.subscribe('/topic/a', { group: 'billing' });
  const subscribes = peer.sessions
    .flatMap(({ frames }) => frames)
    .filter(({ command }) => command === 'SUBSCRIBE');
  expect(subscribes.map(({ headers }) => headers.destination)).toEqual([
    '/amq/queue/Consumer.billing.a',
    '/topic/a',
  ]);
});

describe('no SUBSCRIBE follows a refused one on Artemis, which would leave its consumer behind,', () => {
  const refusing: FrameHook = ({ command, headers }, session) => {
    if (command !== 'SUBSCRIBE') return false;
    session.send('ERROR', {
      message: 'AMQ339016: Error creating subscription',
      'receipt-id': headers.receipt,
    });
    return true;
  };

  it('among the subscriptions of a connection', async () => {
    const peer = await ScriptedPeer.start({ connected: ARTEMIS, onFrame: refusing });
    const connection = await connect({ url: peer.url, reconnect: false });
    connection.on('close', () => {});
    await Promise.all(['/queue/a', '/queue/b'].map((queue) => failure(connection.subscribe(queue))));
    expect(commands(peer.sessions[0]).filter((command) => command === 'SUBSCRIBE')).toHaveLength(1);
  });

  it('in the probe for max-consumers', async () => {
    const { peer, connection, session } = await scripted({ connected: ARTEMIS });
    const subscription = await connection.subscribe('/queue/a', { ack: 'client-individual', prefetch: 10 });
    peer.onFrame = refusing;
    const { id } = (await session.next('SUBSCRIBE')).headers;
    const delivery = { subscription: id, 'message-id': '1', ack: '1', destination: '/queue/a' };
    session.send('MESSAGE', delivery, 'x'.repeat(50_000));
    await eventually(() => expect(subscription.room).toBe(0));
    expect(commands(peer.sessions[1])).toEqual(['SUBSCRIBE']);
  });
});

it('a full window on Artemis has no room while it waits to add a consumer again', async () => {
  const { connection, session } = await scripted({ connected: ARTEMIS });
  const subscription = await connection.subscribe(
    '/queue/a',
    { ack: 'client-individual', prefetch: 10 },
    (message) => void (message.body.length === 0 && message.ack()),
  );
  const deliver = (consumer: string, id: number, body = '', redelivered = 'false') => {
    const headers = { 'message-id': `1,${id}`, ack: `1,${id}`, destination: '/queue/a', redelivered };
    session.send('MESSAGE', { subscription: consumer, ...headers }, body);
  };
  const first = (await session.next('SUBSCRIBE')).headers.id;
  // More than it remembers, so that it cannot tell a redelivery from a second reading of the queue.
  for (let id = 0; id <= 1000; id++) deliver(first, id);
  deliver(first, 1001, 'x'.repeat(50_000));
  const added = (await session.next('SUBSCRIBE')).headers.id;
  deliver(added, 0, '', 'true');

  expect((await session.next('UNSUBSCRIBE')).headers.id).toBe(added);
  expect(subscription.room).toBe(0);
});
