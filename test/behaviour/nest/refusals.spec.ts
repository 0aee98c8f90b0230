import { describe, expect, it, jest } from '@jest/globals';
import { StompTransactional, type StompContext } from '../../../lib/index.js';
import { afterTest, deferred, eventually, READER, useBroker, withLogin } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';
import {
  fail,
  failureOf,
  firstIn,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  range,
  sendRaw,
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

describe('a refused emit', () => {
  it("fails alone among a hundred, in the broker's words, and consumers are undisturbed", async () => {
    const [queue, forbidden] = [newQueue(), broker.forbidden()];
    const seen = new Set<number>();
    const { client, server } = await serve(
      broker.url,
      onEvent(queue, (n) => seen.add(n)),
    );
    const disconnected = jest.fn();
    server.on('disconnect', disconnected);

    const outcomes = await Promise.allSettled(
      range(101).map((n) => last(client.emit(n === 50 ? forbidden : queue, n))),
    );

    expect(range(101).filter((n) => outcomes[n]!.status === 'rejected')).toEqual([50]);
    expect(outcomes[50]).toMatchObject({
      reason: { code: 'STOMP_REFUSED', brokerMessage: expect.any(String) },
    });
    await eventually(() => expect(seen.size).toBe(100));
    expect(disconnected).not.toHaveBeenCalled();
  });

  it('that nobody subscribed to is logged', async () => {
    const log = captureLog();
    const forbidden = broker.forbidden();
    newClient({ url: broker.url }).emit(forbidden, {});

    await eventually(() =>
      expect(log).toContainEqual(expect.stringMatching(`nobody subscribed to.*${forbidden}`)),
    );
  });

  it.each<[string, (context: StompContext) => unknown]>([
    ['returns', () => undefined],
    ['acknowledges', (context) => context.ack()],
    ['commits a transaction', (context) => context.transaction(() => undefined)],
  ])('of a context keeps the input, though the handler %s without awaiting it', async (_, finish) => {
    const [queue, forbidden] = [newQueue(), broker.forbidden()];
    const { client } = await serve(
      broker.url,
      onEvent(queue, (_, context) => (void context.emit(forbidden, {}), finish(context))),
    );
    client.emit(queue, 'kept');

    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('kept');
  });
});

it.each(['emit', 'send'] as const)('a refused %s leaves pending requests alone', async (method) => {
  const queue = newQueue();
  const [started, released] = [deferred(), deferred<string>()];
  const { client } = await serve(
    broker.url,
    onRequest(queue, () => (started.resolve(), released.promise)),
  );
  // Only a first refusal shows that a broker of the generic dialect ends the session over it.
  if (!broker.traits.refusalIsPredictable) await failureOf(client.emit(broker.forbidden(), {}));
  await last(client.emit(newQueue(), 'connected'));
  const pending = last(client.send(queue, {}));
  await started.promise;

  expect((await failureOf(client[method](broker.forbidden(), {}))).code).toBe('STOMP_REFUSED');
  released.resolve('answered');
  expect(await pending).toBe('answered');
});

describe.each([
  ['a plain', []],
  ['a transactional', [StompTransactional()]],
])('%s request handler carries on, and does not loop', (_, decorators) => {
  it.each(['nowhere', 'forbidden'])('when reply-to is %s', async (replyTo) => {
    const [queue, output] = [newQueue(), newQueue()];
    const runs: string[] = [];
    const handle = async (data: string, context: StompContext) => (
      runs.push(data),
      await context.emit(output, data),
      data
    );
    const { app, client } = await serve(
      broker.url,
      onRequest(queue, handle, { concurrency: 1 }, ...decorators),
    );
    await sendRaw(broker.url, queue, 'odd', {
      'reply-to': replyTo === 'forbidden' ? broker.forbidden() : replyTo,
    });

    expect(await last(client.send(queue, 'next'))).toBe('next');
    await app.close();
    expect(runs.filter((data) => data === 'odd').length).toBeLessThanOrEqual(2);
    expect(await leftIn(broker.url, output)).toContain('odd');
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it('when the caller has gone', async () => {
    const [queue, output] = [newQueue(), newQueue()];
    const [started, gone] = [deferred(), deferred()];
    const handle = jest.fn(async (data: string, context: StompContext) => {
      started.resolve();
      await gone.promise;
      await context.emit(output, data);
      return data;
    });
    const { app, client } = await serve(
      broker.url,
      onRequest(queue, handle, { concurrency: 1 }, ...decorators),
    );
    const caller = newClient({ url: broker.url });
    const abandoned = failureOf(caller.send(queue, 'first'));
    await started.promise;
    await caller.close();
    gone.resolve();

    expect((await abandoned).code).toBe('STOMP_CLOSED');
    expect(await last(client.send(queue, 'second'))).toBe('second');
    await app.close();
    expect(handle).toHaveBeenCalledTimes(2);
    expect(await leftIn(broker.url, output)).toEqual(['first', 'second']);
  });
});

describe('a refused reply is logged, and ends no session of a handler,', () => {
  async function refuse(url: string, call: (queue: string) => Promise<unknown>) {
    const [requests, events] = [newQueue(), newQueue()];
    const finish = deferred();
    afterTest(() => finish.resolve());
    const [answer, work] = [jest.fn(() => 'answer'), jest.fn(() => finish.promise)];
    const { server, log } = await serve(url, onRequest(requests, answer), onEvent(events, work));
    const disconnected = jest.fn();
    server.on('disconnect', disconnected);
    await sendRaw(broker.url, events, '{}');
    await eventually(() => expect(work).toHaveBeenCalled());
    for (const count of [1, 2]) {
      await call(requests);
      await eventually(() =>
        expect(log.filter((line) => /refused.*reply|reply.*refused/.test(line))).toHaveLength(count),
      );
    }
    expect([answer, work, disconnected].map(({ mock }) => mock.calls.length)).toEqual([2, 1, 0]);
  }

  it('if it goes to a forbidden queue', () =>
    refuse(broker.url, (queue) => sendRaw(broker.url, queue, '{}', { 'reply-to': broker.forbidden() })));

  if (broker.traits.forbidsReaderToReply) {
    it('if the account may not reply', () => {
      const caller = newClient({ url: broker.url });
      const call = async (queue: string) => void caller.send(queue, {}).subscribe({ error: () => undefined });
      return refuse(withLogin(broker.url, READER), call);
    });
  }
});

it('a refused dead letter is reported and leaves the original on the broker, while the rest flow', async () => {
  const queue = newQueue();
  const runs: string[] = [];
  const handler = onEvent(queue, (data) => runs.push(data) && data === 'bad' && fail(), {
    retry: false,
    concurrency: 1,
    deadLetter: broker.forbidden(),
  });
  const { app, client, server } = await serve(broker.url, handler);
  const reported = deferred<Error>();
  server.on('error', reported.resolve);

  client.emit(queue, 'bad');
  expect((await reported.promise).message).toContain('stays unacknowledged');
  client.emit(queue, 'good');
  await eventually(() => expect(runs).toContain('good'));
  await app.close();

  expect(runs.length).toBeLessThanOrEqual(3);
  expect(await leftIn(broker.url, queue)).toEqual(['bad']);
});

it('a message above maxFrameSize is reported and left on the broker, while the rest flow', async () => {
  const queue = newQueue();
  const seen = deferred<string>();
  const { app, log } = await serve({ url: broker.url, maxFrameSize: 4096 }, onEvent(queue, seen.resolve));
  await sendRaw(broker.url, queue, 'x'.repeat(10_000));
  await sendRaw(broker.url, queue, 'small');

  expect(await seen.promise).toBe('small');
  await app.close();
  expect(log).toContainEqual(expect.stringContaining('stays unacknowledged'));
  expect((await firstIn(broker.url, queue)).text).toHaveLength(10_000);
});
