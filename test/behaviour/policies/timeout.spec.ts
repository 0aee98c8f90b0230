import { describe, expect, it } from '@jest/globals';
import { UseInterceptors, type NestInterceptor } from '@nestjs/common';
import { once } from 'node:events';
import { finalize, NEVER, tap } from 'rxjs';
import { StompRecordBuilder, StompTransactional, type StompContext } from '../../../lib/index.js';
import { deferred, eventually, useBroker } from '../../support/index.js';
import {
  failureOf,
  firstIn,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  proxyTo,
  range,
  sendRaw,
  serve,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
const never = () => new Promise(() => undefined);
const reasonOf = async (signal: AbortSignal) => (
  signal.aborted || (await once(signal, 'abort')),
  signal.reason
);

describe('timeout', () => {
  it('fails a run that hangs, aborts its signal, and frees its place', async () => {
    const queue = newQueue();
    const signals: AbortSignal[] = [];
    const next = deferred<string>();
    const handle = (data: string, context: StompContext) =>
      data === 'hangs' ? (signals.push(context.getSignal()), never()) : next.resolve(data);
    const { client } = await serve(broker.url, onEvent(queue, handle, { timeout: 50, concurrency: 1 }));
    for (const data of ['hangs', 'next']) client.emit(queue, data);

    expect(await next.promise).toBe('next');
    expect((await firstIn(broker.url, `${queue}.dlq`)).headers).toMatchObject({
      'x-attempts': '3',
      'x-error-message': 'The handler did not finish within its timeout (50 ms).',
    });
    expect(signals.map(({ reason }) => reason.code)).toEqual(range(3).map(() => 'STOMP_TIMEOUT'));
  });

  it.each([
    ['a plain', []],
    ['a transactional', [StompTransactional()]],
  ])('makes void what %s handler does afterwards', async (_, decorators) => {
    const [queue, output] = [newQueue(), newQueue()];
    const [retried, late] = [deferred(), deferred<unknown[]>()];
    const handle = async (_: unknown, context: StompContext) => {
      if (context.getAttempt() > 1) return (retried.resolve(), never());
      await retried.promise;
      context.ack();
      const sends = [
        context.emit(output, 'emit'),
        context.transaction(() => last(client.emit(output, 'held'))),
      ];
      late.resolve((await Promise.allSettled(sends)).map(({ status }) => status));
    };
    const { client, app } = await serve(
      { url: broker.url, timeout: 100, retry: { attempts: 2, delay: 1 } },
      onEvent(queue, handle, {}, ...decorators),
    );
    client.emit(queue, 'kept');

    expect(await late.promise).toEqual(['rejected', 'rejected']);
    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('kept');
    await app.close();
    expect(await leftIn(broker.url, output)).toEqual([]);
  });

  it('commits nothing if it ends a run whose emits are still being serialized', async () => {
    const [queue, output] = [newQueue(), newQueue()];
    const retried = deferred();
    const serialize = async ({ data }: { data: string }) => (
      data === 'slow' && (await retried.promise),
      data
    );
    const handle = (_: unknown, context: StompContext) => {
      if (context.getAttempt() > 1) return (retried.resolve(), never());
      return Promise.all([context.emit(output, 'slow'), context.emit(output, 'second')]);
    };
    // An interceptor outside the transaction makes it commit before the run has ended.
    const outer: NestInterceptor = { intercept: (_, next) => next.handle() };
    const { app } = await serve(
      { url: broker.url, serializer: { serialize }, timeout: 100, retry: { attempts: 2, delay: 1 } },
      onEvent(queue, handle, {}, UseInterceptors(outer), StompTransactional()),
    );
    await sendRaw(broker.url, queue, 'kept');

    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('kept');
    await app.close();
    expect(await leftIn(broker.url, output)).toEqual([]);
  });

  it('unsubscribes from the Observable of a run that hangs', async () => {
    const queue = newQueue();
    let unsubscribed = 0;
    const handle = () => NEVER.pipe(finalize(() => unsubscribed++));
    await serve(broker.url, onEvent(queue, handle, { timeout: 50 }));
    await sendRaw(broker.url, queue, '{}');

    await firstIn(broker.url, `${queue}.dlq`);
    expect(unsubscribed).toBe(3);
  });

  it('does not show a late success to an interceptor, nor a late failure to the ack policy', async () => {
    const queue = newQueue();
    const [late, seen] = [deferred(), [] as unknown[]];
    const recorder: NestInterceptor = {
      intercept: (_, next) => next.handle().pipe(tap(() => seen.push('success'))),
    };
    const handle = (_: unknown, context: StompContext) =>
      late.promise.then(() => context.getAttempt() === 1 && Promise.reject(new Error('late')));
    const { app } = await serve(
      { url: broker.url, timeout: 50, ackPolicy: (error) => void seen.push(error) },
      onEvent(queue, handle, {}, UseInterceptors(recorder)),
    );
    await sendRaw(broker.url, queue, '{}');
    await firstIn(broker.url, `${queue}.dlq`);
    late.resolve();
    await app.close();

    expect(seen).toEqual([]);
  });

  it('answers a request with the reason', async () => {
    const queue = newQueue();
    const { client } = await serve(broker.url, onRequest(queue, never, { timeout: 50 }));

    expect((await failureOf(client.send(queue, {}))).message).toContain('timeout (50 ms)');
  });

  it('covers a manual ack that never comes', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onEvent(queue, () => undefined, { timeout: 50, ack: 'manual' }),
    );
    client.emit(queue, 'forgotten');

    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('forgotten');
  });
});

describe("a handler's signal", () => {
  function waitsForAbort() {
    const [started, aborted] = [deferred(), deferred<any>()];
    const handle = async (_: unknown, context: StompContext) => {
      started.resolve();
      aborted.resolve(await reasonOf(context.getSignal()));
      await never();
    };
    return { handle, started: started.promise, reason: aborted.promise };
  }

  it('is aborted when the connection is lost', async () => {
    const [queue, proxy, { handle, started, reason }] = [
      newQueue(),
      await proxyTo(broker.url),
      waitsForAbort(),
    ];
    await serve({ url: proxy.url, gracePeriod: 0 }, onEvent(queue, handle));
    await sendRaw(broker.url, queue, '{}');
    await started;
    proxy.cut();

    expect((await reason).code).toBe('STOMP_CONNECTION_LOST');
  });

  it('is aborted at the end of gracePeriod', async () => {
    const [queue, { handle, started, reason }] = [newQueue(), waitsForAbort()];
    const { app } = await serve({ url: broker.url, gracePeriod: 50 }, onEvent(queue, handle));
    await sendRaw(broker.url, queue, '{}');
    await started;
    await app.close();

    expect((await reason).message).toContain('gracePeriod');
  });

  it("is aborted when a request's caller has given up", async () => {
    const [queue, { handle, reason }] = [newQueue(), waitsForAbort()];
    const { client } = await serve(
      { url: broker.url, gracePeriod: 0 },
      onRequest(queue, (data, context) => (data === 'ready?' ? 'yes' : handle(data, context))),
    );
    await last(client.send(queue, 'ready?'));

    const error = await failureOf(client.send(queue, new StompRecordBuilder({}).setTimeout(1500).build()));
    expect(error).toMatchObject({ code: 'STOMP_TIMEOUT', message: expect.stringContaining('(1500 ms)') });
    expect((await reason).message).toContain('caller has given up');
  });
});

it('a request whose caller has given up while it waited is not started', async () => {
  const queue = newQueue();
  const released = deferred();
  const runs: unknown[] = [];
  const handle = (data: unknown) => (runs.push(data), released.promise.then(() => data));
  const { app, server } = await serve(broker.url, onRequest(queue, handle, { concurrency: 1 }));
  const client = newClient({ url: broker.url });
  const first = last(client.send(queue, 'first'));
  await eventually(() => expect(runs).toEqual(['first']));
  const send = (n: number, ms: number) =>
    client.send(queue, new StompRecordBuilder(n).setTimeout(ms).build());
  const impatient = range(30).map((n) => failureOf(send(n, 200)));
  await Promise.all(impatient);
  // The server counts from each arrival, so it needs that long again to be sure.
  await server.unwrap().send(newQueue(), 'a round trip');
  await failureOf(send(30, 400));
  await failureOf(client.send(newQueue(), new StompRecordBuilder({}).setTimeout(800).build()));
  released.resolve();

  expect([await first, await last(client.send(queue, 'last'))]).toEqual(['first', 'last']);
  expect(runs).toEqual(['first', 'last']);
  await app.close();
  expect(await leftIn(broker.url, queue)).toEqual([]);
});
