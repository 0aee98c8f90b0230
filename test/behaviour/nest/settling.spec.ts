import { describe, expect, it, jest } from '@jest/globals';
import { UseInterceptors } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { Subject, throwError } from 'rxjs';
import {
  StompAckInterceptor,
  StompPermanentException,
  type StompAckAction,
  type StompContext,
} from '../../../lib/index.js';
import { deferred, eventually, useBroker } from '../../support/index.js';
import { fail, firstIn, last, leftIn, newQueue, onEvent, range, sendRaw, serve } from './apps-and-clients.js';

const broker = useBroker();

describe('an event whose handler fails', () => {
  it('is retried after growing waits, and acknowledged when it succeeds', async () => {
    const queue = newQueue();
    const times: number[] = [];
    const handle = () => times.push(performance.now()) < 3 && fail();
    const { app, client } = await serve(broker.url, onEvent(queue, handle, { retry: { delay: 50 } }));
    client.emit(queue, {});
    await eventually(() => expect(times).toHaveLength(3));
    await app.close();

    expect(times[1]! - times[0]!).toBeGreaterThan(45);
    expect(times[2]! - times[1]!).toBeGreaterThan(95);
    expect(await leftIn(broker.url, queue)).toEqual([]);
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
  });

  it("is dead-lettered byte for byte, with the user's headers and the reason", async () => {
    const queue = newQueue();
    const body = Buffer.from(range(256));
    const handle = jest.fn((data: Buffer) => (data.fill(0), fail('out of\nstock')));
    const { app, log } = await serve(broker.url, onEvent(queue, handle));
    const own = { tenant: 'acme', 'x-message-id': 'm1', 'content-type': 'application/octet-stream' };
    const expiry =
      broker.traits.expiryHeader === 'expiration' ? { expiration: 60_000 } : { expires: Date.now() + 60_000 };
    await sendRaw(broker.url, queue, body, { ...own, ...expiry, persistent: undefined });

    const dead = await firstIn(broker.url, `${queue}.dlq`);
    await app.close();

    expect(handle).toHaveBeenCalledTimes(3);
    expect(dead.body).toEqual(body);
    expect(dead.headers).toMatchObject({
      ...own,
      persistent: 'true',
      'x-original-destination': queue,
      'x-error-message': 'out of stock',
      'x-attempts': '3',
    });
    expect(Date.parse(dead.headers['x-failed-at']!)).not.toBeNaN();
    expect(Number(dead.headers.expiration ?? dead.headers.expires ?? 0)).toBe(0);
    expect(log.filter((line) => line.includes('Dead-lettered'))).toHaveLength(1);
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it.each<[string, (data: unknown, context: StompContext) => unknown, number, string]>([
    ['an Observable that errors', () => throwError(() => new Error('late')), 3, 'late'],
    ['a rejection with no Error', () => Promise.reject('plain'), 3, 'plain'],
    ['nack()', (_, context) => context.nack(), 3, 'The handler called nack().'],
    ['nack({ requeue: false })', (_, context) => context.nack({ requeue: false, reason: 'no' }), 1, 'no'],
    ['a StompPermanentException', () => Promise.reject(new StompPermanentException('never')), 1, 'never'],
  ])('by %s ends in the queue that deadLetter names', async (_, outcome, attempts, reason) => {
    const [queue, deadLetter] = [newQueue(), newQueue()];
    const handle = jest.fn(outcome);
    const { client } = await serve(broker.url, onEvent(queue, handle, { deadLetter }));
    client.emit(queue, {});

    const { headers } = await firstIn(broker.url, deadLetter);
    expect(headers).toMatchObject({ 'x-attempts': `${attempts}`, 'x-error-message': reason });
    expect(handle).toHaveBeenCalledTimes(attempts);
  });
});

it('dead-letters an undecodable body without running the handler', async () => {
  const queue = newQueue();
  const handle = jest.fn();
  await serve(broker.url, onEvent(queue, handle));
  await sendRaw(broker.url, queue, '{oops', { 'content-type': 'application/json' });

  expect(await firstIn(broker.url, `${queue}.dlq`)).toMatchObject({
    text: '{oops',
    headers: { 'x-attempts': '1' },
  });
  expect(handle).not.toHaveBeenCalled();
});

it("does not acknowledge before the handler's Observable has completed", async () => {
  const queue = newQueue();
  const result = new Subject<number>();
  const { app, client } = await serve(
    { url: broker.url, gracePeriod: 0 },
    onEvent(queue, () => result),
  );
  await last(client.emit(queue, 'unfinished'));
  await eventually(() => expect(result.observed).toBe(true));
  result.next(1);
  await app.close();

  expect((await firstIn(broker.url, queue)).text).toBe('unfinished');
});

describe('the ack policy', () => {
  it("chooses by the handler's own exception, and falls back on a retry", async () => {
    const queue = newQueue();
    const runs: string[] = [];
    const ackPolicy = (error: any) =>
      error.message === 'broken'
        ? fail()
        : error.message === 'default'
          ? undefined
          : (error.message as StompAckAction);
    const handler = onEvent(queue, (data) => runs.push(data) && fail(data), {
      concurrency: 1,
      retry: { attempts: 2 },
    });
    const { app, client, log } = await serve({ url: broker.url, ackPolicy }, handler);
    for (const data of ['ack', 'retry', 'default', 'broken', 'dead-letter']) client.emit(queue, data);
    await eventually(() => expect(log.filter((line) => line.includes('Dead-lettered'))).toHaveLength(4));
    await app.close();

    expect(runs).toEqual(['ack', 'retry', 'retry', 'default', 'default', 'broken', 'broken', 'dead-letter']);
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['retry', 'default', 'broken', 'dead-letter']);
    expect(await leftIn(broker.url, queue)).toEqual([]);
    expect(log).toContainEqual(expect.stringContaining('the ack policy drops the message'));
  });

  it("of a handler's own interceptor goes before the shared one", async () => {
    const queue = newQueue();
    const own = UseInterceptors(new StompAckInterceptor(() => 'dead-letter'));
    const { client } = await serve(
      { url: broker.url, ackPolicy: () => 'ack' },
      onEvent(queue, () => fail(), {}, own),
    );
    client.emit(queue, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-attempts']).toBe('1');
  });
});

describe('of two handlers that share an event', () => {
  type Handle = (context: StompContext) => unknown;
  const acks: Handle = (context) => context.ack();
  const nacksLater: Handle = (context) => sleep(50).then(() => context.nack({ reason: 'B says no' }));
  const start = async (ack: 'auto' | 'manual', ...handles: Handle[]) => {
    const queue = newQueue();
    const controllers = handles.map((handle) => onEvent(queue, (_, context) => handle(context), { ack }));
    const started = await serve(broker.url, ...controllers);
    await last(started.client.emit(queue, {}));
    return { ...started, queue };
  };

  it.each<[string, 'auto' | 'manual', Handle, Handle]>([
    ['ack()', 'auto', acks, nacksLater],
    ['transaction()', 'auto', (context) => context.transaction(() => undefined), nacksLater],
    ['nack({ requeue: false })', 'auto', (context) => context.nack({ requeue: false }), nacksLater],
    ['manual ack(), after both have returned,', 'manual', acks, (context) => void nacksLater(context)],
  ])("one's %s does not overrule the other's nack()", async (_, ack, first, second) => {
    const { queue } = await start(ack, first, second);

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers).toMatchObject({
      'x-attempts': '3',
      'x-error-message': 'B says no',
    });
  });

  it('one may leave the manual ack to the other, and its nack() is reported if it comes too late', async () => {
    const silent = deferred<StompContext>();
    const { app, queue, log } = await start('manual', acks, (context) => silent.resolve(context));
    const context = await silent.promise;
    await app.close();
    context.nack();

    expect(await leftIn(broker.url, queue)).toEqual([]);
    expect(log).toContainEqual(expect.stringContaining('A nack() came after'));
  });
});

describe('with manual acks', () => {
  it('only what was acknowledged leaves the queue, and acknowledging twice does no harm', async () => {
    const queue = newQueue();
    const contexts: StompContext[] = [];
    const handler = onEvent(queue, (_, context) => contexts.push(context), { ack: 'manual', concurrency: 1 });
    const { app, client, server } = await serve({ url: broker.url, gracePeriod: 50 }, handler);
    const complaint = jest.fn();
    server.on('brokerError', complaint);
    for (const data of ['left', 'acked']) client.emit(queue, data);
    await eventually(() => expect(contexts).toHaveLength(2));

    contexts[1]!.ack();
    contexts[1]!.ack();
    contexts[1]!.nack();
    await app.close();

    expect(await leftIn(broker.url, queue)).toEqual(['left']);
    expect(complaint).not.toHaveBeenCalled();
  });

  it('a late nack is retried, and a throw is a failure', async () => {
    const queue = newQueue();
    const handle = (_: unknown, context: StompContext) =>
      context.getAttempt() === 1 ? setImmediate(() => context.nack()) : fail();
    const { client } = await serve(broker.url, onEvent(queue, handle, { ack: 'manual' }));
    client.emit(queue, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers).toMatchObject({
      'x-attempts': '3',
      'x-error-message': 'boom',
    });
  });

  it('a throw after the ack is logged, and not retried', async () => {
    const queue = newQueue();
    const handle = jest.fn((_: unknown, context: StompContext) => (context.ack(), fail()));
    const { app, client, log } = await serve(broker.url, onEvent(queue, handle, { ack: 'manual' }));
    client.emit(queue, {});
    await eventually(() => expect(log).toContainEqual(expect.stringContaining('after it had acknowledged')));
    await app.close();

    expect(handle).toHaveBeenCalledTimes(1);
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it('close() waits for an ack that is still to come', async () => {
    const queue = newQueue();
    const seen = deferred<StompContext>();
    const { client, server } = await serve(
      broker.url,
      onEvent(queue, (_, context) => seen.resolve(context), { ack: 'manual' }),
    );
    await last(client.emit(queue, {}));
    const context = await seen.promise;

    const closed = server.close();
    await last(client.emit(newQueue(), 'a round trip'));
    context.ack();
    await closed;

    expect(await leftIn(broker.url, queue)).toEqual([]);
  });
});
