import { describe, expect, it, jest } from '@jest/globals';
import { StompTransactional, type StompContext } from '../../../lib/index.js';
import {
  fail,
  failureOf,
  newClient,
  onEvent,
  onRequest,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { deferred, ScriptedPeer, type Headers, type ScriptedSession } from '../../support/index.js';

const RABBITMQ = { server: 'RabbitMQ/3.10.8' };

/** Delivers messages on the session's subscription. Each one's body is also its ack id. */
function deliver(session: ScriptedSession, bodies: string[], headers: Headers = {}): void {
  const { id, destination } = session.frames.find(({ command }) => command === 'SUBSCRIBE')!.headers;
  for (const body of bodies)
    session.send(
      'MESSAGE',
      { subscription: id, destination, 'message-id': body, ack: body, ...headers },
      body,
    );
}

const written = (session: ScriptedSession) =>
  session.frames
    .filter(({ command }) => !['CONNECT', 'STOMP', 'SUBSCRIBE'].includes(command))
    .map(({ command, headers }) =>
      [command, headers.destination, headers.transaction && 'in tx'].filter(Boolean).join(' '),
    );

/** Has the peer leave frames of one command unanswered. */
function withhold(peer: ScriptedPeer, command: string): void {
  peer.onFrame = (frame) => frame.command === command;
}

/** Once this has been confirmed, whatever was written before it has arrived. */
async function flush(connection: { subscribe(destination: string): Promise<unknown> }): Promise<void> {
  await connection.subscribe('/queue/flush');
}

describe('a transactional handler', () => {
  const emitTwice = async (_: unknown, context: StompContext) => {
    await context.emit('a', {});
    await context.emit('b', {});
    return 'reply';
  };

  it('writes BEGIN, the emits, the reply, the ACK, COMMIT', async () => {
    const peer = await ScriptedPeer.start();
    await serve(peer.url, onRequest('in', emitTwice, {}, StompTransactional()));
    const session = await peer.nextSession();
    deliver(session, ['m1'], { 'reply-to': '/queue/replies' });
    await session.next('COMMIT');

    expect(written(session)).toEqual([
      'BEGIN in tx',
      'SEND /queue/a in tx',
      'SEND /queue/b in tx',
      'SEND /queue/replies in tx',
      'ACK in tx',
      'COMMIT in tx',
    ]);
  });

  it('on RabbitMQ commits on a second connection, and acknowledges once that is confirmed', async () => {
    const peer = await ScriptedPeer.start({ connected: RABBITMQ });
    const { server } = await serve(peer.url, onEvent('in', emitTwice, {}, StompTransactional()));
    const consuming = await peer.nextSession();
    // The start-up check of the dead-letter queue has a socket of its own.
    await peer.nextSession();
    withhold(peer, 'COMMIT');
    deliver(consuming, ['m1']);
    const sending = await peer.nextSession();
    const commit = await sending.next('COMMIT');
    await flush(server.unwrap());

    expect(written(sending)).toEqual([
      'BEGIN in tx',
      'SEND /queue/a in tx',
      'SEND /queue/b in tx',
      'COMMIT in tx',
    ]);
    expect(written(consuming)).toEqual([]);
    sending.answer(commit);
    expect((await consuming.next('ACK')).headers).toEqual({ id: 'm1' });
  });
});

it('a dead letter is confirmed before the original is acknowledged, and NACK is never used', async () => {
  const peer = await ScriptedPeer.start();
  const { server } = await serve(
    peer.url,
    onEvent('in', (_, context) => context.nack()),
  );
  const session = await peer.nextSession();
  withhold(peer, 'SEND');
  deliver(session, ['m1']);
  const copy = await session.next('SEND');
  await flush(server.unwrap());

  expect(written(session)).toEqual(['SEND /queue/in.dlq']);
  expect(copy.headers).not.toHaveProperty('message-id');
  expect(copy.headers).not.toHaveProperty('ack');
  session.answer(copy);
  await session.next('ACK');
});

it('a starting server subscribes to its requests last, so that other instances answer them until then', async () => {
  const peer = await ScriptedPeer.start();
  const run = () => 'done';
  await serve(peer.url, onRequest('price', run), onEvent('paid', run), onEvent('sent', run));
  const subscribes = (await peer.nextSession()).frames.filter(({ command }) => command === 'SUBSCRIBE');
  expect(subscribes.map(({ headers }) => headers.destination)).toEqual([
    '/queue/paid',
    '/queue/sent',
    '/queue/price',
  ]);
});

it('close() writes the ACK and then DISCONNECT, with no UNSUBSCRIBE', async () => {
  const peer = await ScriptedPeer.start();
  const [started, released] = [deferred(), deferred()];
  const { server } = await serve(
    peer.url,
    onEvent('in', () => (started.resolve(), released.promise)),
  );
  const session = await peer.nextSession();
  deliver(session, ['m1']);
  await started.promise;
  const closed = server.close();
  released.resolve();
  await closed;

  expect(written(session)).toEqual(['ACK', 'DISCONNECT']);
});

it('no message of a session that has just ended is started', async () => {
  const peer = await ScriptedPeer.start({ connected: RABBITMQ });
  const released = deferred();
  const handle = jest.fn(() => released.promise.then(() => fail()));
  const { server } = await serve(peer.url, onEvent('in', handle, { concurrency: 1 }));
  server.on('brokerError', () => released.resolve());
  const session = await peer.nextSession();
  // The start-up check of the dead-letter queue has a socket of its own.
  await peer.nextSession();
  deliver(session, ['m1', 'm2']);
  session.send('ERROR', { message: 'connection_forced' });
  await (await peer.nextSession()).next('SUBSCRIBE');

  expect(handle).toHaveBeenCalledTimes(1);
});

it('a manual ack after a reconnect writes nothing', async () => {
  const peer = await ScriptedPeer.start();
  const seen = deferred<StompContext>();
  const { app } = await serve(
    peer.url,
    onEvent('in', (_, context) => seen.resolve(context), { ack: 'manual' }),
  );
  const first = await peer.nextSession();
  deliver(first, ['m1']);
  const context = await seen.promise;
  first.drop();
  const second = await peer.nextSession();
  await second.next('SUBSCRIBE');
  context.ack();
  await app.close();

  expect(written(second)).toEqual(['DISCONNECT']);
});

describe("a client's close()", () => {
  it('fails an emit that is still unconfirmed after gracePeriod', async () => {
    const peer = await ScriptedPeer.start();
    withhold(peer, 'SEND');
    const client = newClient({ url: peer.url, gracePeriod: 50 });
    await client.connect();
    const failed = failureOf(client.emit('out', {}));
    await client.close();

    expect((await failed).code).toBe('STOMP_CLOSED');
  });

  it('is not undone by a serializer that finishes after it', async () => {
    const peer = await ScriptedPeer.start();
    const serialized = deferred<string>();
    const client = newClient({
      url: peer.url,
      gracePeriod: 10,
      serializer: { serialize: () => serialized.promise },
    });
    const failed = failureOf(client.emit('out', {}));
    await client.close();
    serialized.resolve('late');

    expect((await failed).code).toBe('STOMP_CLOSED');
    expect(peer.sessions).toEqual([]);
  });
});
