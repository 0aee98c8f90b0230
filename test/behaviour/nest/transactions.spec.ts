import { describe, expect, it, jest } from '@jest/globals';
import { mergeMap } from 'rxjs';
import { StompTransactional, type ClientStomp, type StompContext } from '../../../lib/index.js';
import { deferred, eventually, useBroker } from '../../support/index.js';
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
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

type Work = (data: any, context: StompContext, client: ClientStomp) => Promise<unknown>;

describe.each(['@StompTransactional()', 'context.transaction()'])('%s', (way) => {
  async function pipeline(work: Work) {
    const queue = newQueue();
    const run = (data: unknown, context: StompContext) => work(data, context, started.client);
    const handler =
      way === '@StompTransactional()'
        ? onEvent(queue, run, {}, StompTransactional())
        : onEvent(queue, (data, context) => context.transaction(() => run(data, context)));
    const started: Awaited<ReturnType<typeof serve>> = await serve(broker.url, handler);
    return { ...started, queue };
  }

  it('sends only the emits of the run that succeeds, by context and by client', async () => {
    const output = newQueue();
    const succeeded = deferred();
    const { app, client, queue } = await pipeline(async (_, context, client) => {
      await context.emit(output, `context ${context.getAttempt()}`);
      await last(client.emit(output, `client ${context.getAttempt()}`));
      if (context.getAttempt() === 1) fail();
      succeeded.resolve();
    });
    client.emit(queue, {});
    await succeeded.promise;
    await app.close();

    expect(await leftIn(broker.url, output)).toEqual(['context 2', 'client 2']);
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it('keeps concurrent handlers apart', async () => {
    const output = newQueue();
    const together = deferred();
    let emitted = 0;
    const { app, client, queue } = await pipeline(async (n, _, client) => {
      await last(client.emit(output, n));
      if (++emitted === 10) together.resolve();
      await together.promise;
      if (n % 2 === 1) fail();
    });
    for (const n of range(10)) client.emit(queue, n);
    await together.promise;
    await app.close();

    expect((await leftIn(broker.url, output)).sort()).toEqual(['0', '2', '4', '6', '8']);
  });

  it('holds back an ack() made within it, so that a failure afterwards loses nothing', async () => {
    const output = newQueue();
    const { client, queue } = await pipeline(async (_, context) => {
      await context.emit(output, {});
      context.ack();
      fail();
    });
    client.emit(queue, 'kept');

    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('kept');
    expect(await leftIn(broker.url, output)).toEqual([]);
  });

  it.each(['client', 'context'])(
    'fails with a %s transaction within it, even if that is caught',
    async (by) => {
      const output = newQueue();
      const { client, queue } = await pipeline(async (_, context, client) => {
        const inner = async () => {
          await context.emit(output, 'half of it');
          fail('the inner one');
        };
        await (by === 'client' ? client : context).transaction(inner).catch(() => undefined);
      });
      client.emit(queue, {});

      expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toBe('the inner one');
      expect(await leftIn(broker.url, output)).toEqual([]);
    },
  );

  it('sends nothing after a nack()', async () => {
    const output = newQueue();
    const { client, queue } = await pipeline(async (_, context) => {
      await context.emit(output, {});
      context.nack({ requeue: false });
    });
    client.emit(queue, {});

    await firstIn(broker.url, `${queue}.dlq`);
    expect(await leftIn(broker.url, output)).toEqual([]);
  });

  it('dead-letters the input when the broker refuses an emit', async () => {
    const forbidden = broker.forbidden();
    const work = jest.fn<Work>((_, context) => context.emit(forbidden, {}));
    const { app, client, queue } = await pipeline(work);
    client.emit(queue, 'kept');

    const dead = await firstIn(broker.url, `${queue}.dlq`);
    await app.close();
    expect(dead.text).toBe('kept');
    expect(dead.headers['x-error-message']).toContain(forbidden);
    expect(work.mock.calls.length).toBeLessThanOrEqual(4);
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it('sends an emit that comes after the commit, and reports one that comes after the rollback', async () => {
    const output = newQueue();
    const ended = deferred();
    const { client, queue, log } = await pipeline(async (data, context, client) => {
      void ended.promise.then(() => client.emit(output, `late ${data}`));
      if (data === 'bad') context.nack({ requeue: false });
      else await context.emit(`${output}.done`, {});
    });
    for (const data of ['good', 'bad']) client.emit(queue, data);
    await Promise.all([firstIn(broker.url, `${output}.done`), firstIn(broker.url, `${queue}.dlq`)]);
    ended.resolve();

    await eventually(() => expect(log).toContainEqual(expect.stringContaining('had been rolled back')));
    await client.close();
    expect(await leftIn(broker.url, output)).toEqual(['late good']);
  });

  it('does not hold a request, but does hold an emit made on its reply', async () => {
    const [prices, output] = [newQueue(), newQueue()];
    await serve(
      broker.url,
      onRequest(prices, (_, context) => context.getMessage().text()),
    );
    const { client, queue } = await pipeline(async (_, context, client) => {
      await last(client.send(prices, context.getAttempt()).pipe(mergeMap((n) => client.emit(output, n))));
      if (context.getAttempt() === 1) fail();
    });
    client.emit(queue, {});

    expect((await firstIn(broker.url, output)).text).toBe('2');
  });
});

describe('a transactional request', () => {
  it('commits its reply with its emits, or gives only the error', async () => {
    const [queue, output] = [newQueue(), newQueue()];
    const handle = async (data: string, context: StompContext) => (
      await context.emit(output, data),
      data === 'bad' ? fail() : 'done'
    );
    const { app, client } = await serve(broker.url, onRequest(queue, handle, {}, StompTransactional()));

    expect((await failureOf(client.send(queue, 'bad'))).status).toBe('error');
    expect(await last(client.send(queue, 'good'))).toBe('done');
    await app.close();
    expect(await leftIn(broker.url, output)).toEqual(['good']);
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });
});

describe('client.transaction()', () => {
  it('sends all of its emits or none, and gives the result', async () => {
    const output = newQueue();
    const client = newClient({ url: broker.url });

    await expect(client.transaction(() => (client.emit(output, 'never'), fail()))).rejects.toThrow('boom');
    const result = await client.transaction(async () => {
      await last(client.emit(output, 'a'));
      await client.transaction(() => last(client.emit(output, 'b')));
      expect(await leftIn(broker.url, output)).toEqual([]);
      return 'result';
    });

    expect(result).toBe('result');
    expect(await leftIn(broker.url, output)).toEqual(['a', 'b']);
  });

  it('commits nothing if an emit could not be made, even one that nobody awaited', async () => {
    const output = newQueue();
    const client = newClient({ url: broker.url });
    const done = client.transaction(() => [client.emit(output, 'a'), client.emit(output, new Set([1]))]);

    expect((await failureOf(done)).code).toBe('STOMP_INVALID_MESSAGE');
    expect(await leftIn(broker.url, output)).toEqual([]);
  });

  it('rejects when the broker refuses an emit, and the next one works', async () => {
    const output = newQueue();
    const client = newClient({ url: broker.url });

    expect((await failureOf(client.transaction(() => client.emit(broker.forbidden(), {})))).code).toBe(
      'STOMP_REFUSED',
    );
    await client.transaction(() => client.emit(output, 'next'));
    expect(await leftIn(broker.url, output)).toEqual(['next']);
  });

  it("in a handler holds back that handler's ack() until it has committed", async () => {
    const [queue, output] = [newQueue(), newQueue()];
    const handle = (_: unknown, context: StompContext): Promise<void> =>
      client.transaction(() => {
        client.emit(output, context.getAttempt());
        context.ack();
        if (context.getAttempt() === 1) fail();
      });
    const { app, client } = await serve(broker.url, onEvent(queue, handle, { ack: 'manual' }));
    client.emit(queue, {});

    expect((await firstIn(broker.url, output)).text).toBe('2');
    await app.close();
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });
});
