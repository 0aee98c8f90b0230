import { describe, expect, it, jest } from '@jest/globals';
import {
  UseGuards,
  UseInterceptors,
  UsePipes,
  UnprocessableEntityException,
  type NestInterceptor,
} from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import { EMPTY, from, map, tap } from 'rxjs';
import {
  StompHealthIndicator,
  StompRecordBuilder,
  StompTransactional,
  type StompContext,
} from '../../../lib/index.js';
import { deferred, eventually, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import {
  all,
  fail,
  firstIn,
  last,
  leftIn,
  newQueue,
  onEvent,
  onRequest,
  proxyTo,
  range,
  sendRaw,
  serve,
} from '../nest/apps-and-clients.js';

const broker = useBroker();

/** Drops a message whose id it has seen succeed. */
function deduplicator() {
  const seen = new Set<unknown>();
  const interceptor: NestInterceptor = {
    intercept(host, next) {
      const id = host.switchToRpc().getContext<StompContext>().getMessageId();
      return seen.has(id) ? EMPTY : next.handle().pipe(tap({ complete: () => seen.add(id) }));
    },
  };
  return { seen, interceptor };
}

describe('an interceptor outside a transaction', () => {
  it.each(['global', "handler's own"])(
    'sees no success when the connection is cut before the commit (%s)',
    async (kind) => {
      const [queue, output, proxy, { interceptor }] = [
        newQueue(),
        newQueue(),
        await proxyTo(broker.url),
        deduplicator(),
      ];
      let runs = 0;
      const handle = async (_: unknown, context: StompContext) => {
        await context.emit(output, 'the output');
        if (++runs === 1) proxy.cut();
      };
      const own = kind === 'global' ? [] : [UseInterceptors(interceptor)];
      await startApp(
        { url: proxy.url },
        { controllers: [onEvent(queue, handle, {}, ...own, StompTransactional())] },
        (app) => kind === 'global' && app.useGlobalInterceptors(interceptor),
      );
      await sendRaw(broker.url, queue, '{}', { 'x-message-id': 'm1' });

      expect((await firstIn(broker.url, output)).text).toBe('the output');
    },
  );

  it.each<[string, (context: StompContext) => unknown]>([
    ['a refused commit', (context) => context.emit(broker.forbidden(), {})],
    ['a nack()', (context) => context.nack()],
  ])('sees %s as a failure', async (_, work) => {
    const [queue, { seen, interceptor }] = [newQueue(), deduplicator()];
    const handler = onEvent(
      queue,
      (_, context) => work(context),
      {},
      UseInterceptors(interceptor),
      StompTransactional(),
    );
    const { client } = await serve(broker.url, handler);
    client.emit(queue, 'kept');

    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('kept');
    expect(seen.size).toBe(0);
  });

  it('sees no success of one handler while another of the same message can still fail', async () => {
    const [queue, output, { interceptor }] = [newQueue(), newQueue(), deduplicator()];
    const decorators = () => [UseInterceptors(interceptor), StompTransactional()];
    const { client, app } = await serve(
      broker.url,
      onEvent(queue, (_, context) => context.emit(output, context.getAttempt()), {}, ...decorators()),
      onEvent(queue, (_, context) => context.getAttempt() === 1 && fail(), {}, ...decorators()),
    );
    client.emit(queue, {});

    expect((await firstIn(broker.url, output)).text).toBe('2');
    await app.close();
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it("can still shape a request's reply", async () => {
    const [queue, output] = [newQueue(), newQueue()];
    const wrap = UseInterceptors({
      intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))),
    } as NestInterceptor);
    const handle = async (data: string, context: StompContext) => (await context.emit(output, data), data);
    const { client, app } = await serve(broker.url, onRequest(queue, handle, {}, wrap, StompTransactional()));

    expect(await last(client.send(queue, 'a'))).toEqual({ data: 'a' });
    await app.close();
    expect([await leftIn(broker.url, output), await leftIn(broker.url, queue)]).toEqual([['a'], []]);
  });
});

it("a guard's exception that an async filter swallows is dead-lettered with its real reason", async () => {
  const queue = newQueue();
  const handle = jest.fn();
  const { client } = await startApp(
    { url: broker.url, retry: false },
    {
      controllers: [
        onEvent(queue, handle, {}, UseGuards({ canActivate: () => fail('no Authorization header') })),
      ],
    },
    (app) => app.useGlobalFilters({ catch: async () => undefined }),
  );
  client.emit(queue, {});

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toBe(
    'no Authorization header',
  );
  expect(handle).not.toHaveBeenCalled();
});

it.each<[string, unknown, number]>([
  ['a failure of its I/O', new Error('connect ECONNREFUSED'), 3],
  ['an RpcException', new RpcException('invalid'), 1],
  ['status 422', new UnprocessableEntityException('invalid'), 1],
  ["a schema library's issues", Object.assign(new Error('invalid'), { issues: [] }), 1],
])('a pipe that throws %s gets its attempts accordingly', async (_, error, attempts) => {
  const queue = newQueue();
  const { client } = await serve(
    broker.url,
    onEvent(queue, () => undefined, {}, UsePipes({ transform: () => Promise.reject(error) })),
  );
  client.emit(queue, {});

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-attempts']).toBe(String(attempts));
});

it.each([
  ['looks like the stack of a pipe', 'x\n    at ValidationPipe.transform (pipes-consumer.js:1:1)'],
  ['is 80,000 line breaks', '\n'.repeat(80_000)],
])('an error whose text %s is retried like any other', async (_, sku) => {
  const queue = newQueue();
  const { client } = await serve(
    broker.url,
    onEvent(queue, (data) => fail(`Unknown ${data.sku}`)),
  );
  client.emit(queue, { sku });

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-attempts']).toBe('3');
});

it('a streamed reply of large values arrives whole and in order', async () => {
  const queue = newQueue();
  const values = range(8).map((n) => ({ n, text: 'x'.repeat(300_000) }));
  const { client } = await serve(
    broker.url,
    onRequest(queue, () => from(values)),
  );

  expect((await all(client.send(queue, {}))).map(({ n }) => n)).toEqual(range(8));
});

it('a generator as a handler dead-letters its event, and does not acknowledge it unrun', async () => {
  const queue = newQueue();
  const { client } = await serve(
    broker.url,
    onEvent(queue, function* () {
      yield fail('ran');
    }),
  );
  client.emit(queue, {});

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toContain('generator');
});

it('work that outlives its transaction can emit outside it, as the error says', async () => {
  const [queue, output] = [newQueue(), newQueue()];
  const ended = deferred();
  const handle = () => {
    void ended.promise.then(() => client.emit(output, 'inside'));
    client.outsideTransaction(() => void ended.promise.then(() => client.emit(output, 'outside')));
    fail();
  };
  const { client, log } = await serve(
    broker.url,
    onEvent(queue, handle, { retry: false }, StompTransactional()),
  );
  client.emit(queue, {});
  await firstIn(broker.url, `${queue}.dlq`);
  ended.resolve();

  await eventually(() => expect(log).toContainEqual(expect.stringContaining('client.outsideTransaction()')));
  await client.close();
  expect(await leftIn(broker.url, output)).toEqual(['outside']);
});

it('health is down, with the cause, while refused dead letters fill the prefetch', async () => {
  const [queue, deadLetter] = [newQueue(), broker.forbidden()];
  const handle = (n: number) => n < 0 && fail();
  const { app, client, server, log } = await serve(
    broker.url,
    onEvent(queue, handle, { prefetch: 3, retry: false, deadLetter }),
  );
  const health = async () => (await app.get(StompHealthIndicator).check('stomp')).stomp;
  for (const n of [-1, 0]) await last(client.emit(queue, n));
  await eventually(() => expect(log).toContainEqual(expect.stringContaining('Could not dead-letter')));
  await eventually(() => expect(server.stats()).toMatchObject([{ handled: 1 }]));
  expect(await health()).toMatchObject({ status: 'up' });

  for (const n of [-2, -3, 1]) await last(client.emit(queue, n));
  await eventually(async () =>
    expect(await health()).toEqual({
      status: 'down',
      message: expect.stringContaining(`whose dead letters ${deadLetter} did not take`),
      subscriptions: { [queue]: 'down' },
    }),
  );
});

it('a retry that waits on the broker keeps the time to live, or else waits in the process', async () => {
  const [queue, runs] = [newQueue(), [] as [number, number, boolean][]];
  const handle = (timeToLive: number, context: StompContext) => {
    runs.push([
      timeToLive,
      context.getAttempt(),
      Number(context.getHeaders()[broker.traits.expiryHeader]) > 0,
    ]);
    if (context.getAttempt() === 1) fail();
  };
  const { client } = await serve(broker.url, onEvent(queue, handle, { retry: { delay: 2000 } }));
  for (const ms of [1900, 60_000]) client.emit(queue, new StompRecordBuilder(ms).setTimeToLive(ms).build());

  await eventually(() =>
    expect(runs.filter(([, attempt]) => attempt === 2).sort()).toEqual([
      [1900, 2, true],
      [60_000, 2, true],
    ]),
  );
});
