// How batches meet Nest and the other features. test/behaviour/policies/batches.spec.ts has what depends on a broker.
import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  ParseArrayPipe,
  Scope,
  SetMetadata,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
  type NestInterceptor,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { EventPattern, Payload } from '@nestjs/microservices';
import { trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { IsPositive } from 'class-validator';
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { catchError, EMPTY, tap, throwError } from 'rxjs';
import { z } from 'zod';
import { defineEvent, type StompPayload } from '../../../lib/contracts/index.js';
import { describeStomp } from '../../../lib/describe/index.js';
import {
  ServerStomp,
  StompEvent,
  StompHeader,
  StompRecordBuilder,
  StompTransactional,
  type StompContext,
  type StompOptions,
} from '../../../lib/index.js';
import {
  fail,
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
} from '../../behaviour/nest/apps-and-clients.js';
import { firstBatchFull } from '../../support/batch-clock.js';
import { afterTest, deferred, eventually, unique, useBroker } from '../../support/index.js';

const broker = useBroker();
const of = (size: number) => ({ batch: { size, wait: 3_600_000 } });
const forTenant = (tenant: string) => new StompRecordBuilder(tenant).setHeaders({ tenant }).build();

/** Sends the events, and waits until each has been handled or dead-lettered. */
async function run(queue: string, controller: Type, events: unknown[], options: StompOptions = {}) {
  const started = await serve({ url: broker.url, retry: false, ...options }, controller);
  const producer = newClient({ url: broker.url });
  await Promise.all(events.map((event) => last(producer.emit(queue, event))));
  await eventually(() => {
    const [{ handled, deadLettered }] = started.server.stats();
    expect(handled + deadLettered).toBe(events.length);
  });
  return started;
}

describe('each item is validated by itself, and only an invalid one is dead-lettered:', () => {
  class Order {
    @IsPositive()
    quantity!: number;
  }
  const events = [{ quantity: 1 }, { quantity: -1 }, { quantity: 2 }];

  it.each<[string, PipeTransform]>([
    ['by ValidationPipe', new ValidationPipe({ expectedType: Order, transform: true })],
    ['by ParseArrayPipe', new ParseArrayPipe({ items: Order })],
  ])('%s', async (_, pipe) => {
    const [queue, calls] = [newQueue(), [] as Order[][]];
    @Controller()
    class Orders {
      @EventPattern<string>(queue, of(2))
      insert(@Payload(pipe) orders: Order[]) {
        calls.push(orders);
      }
    }
    await run(queue, Orders, events);

    expect(calls).toEqual([[events[0], events[2]]]);
    expect(calls[0]![0]).toBeInstanceOf(Order);
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['{"quantity":-1}']);
  });

  it('by a contract, whose output the handler gets as an array', async () => {
    const [queue, calls] = [newQueue(), [] as string[][]];
    const schema = z
      .object({ quantity: z.number().positive() })
      .transform(({ quantity }) => `${quantity} books`);
    const Placed = defineEvent(queue, { schema });
    @Controller()
    class Orders {
      @StompEvent(Placed, { batch: { size: 2, wait: 3_600_000 } })
      insert(@Payload() orders: StompPayload<typeof Placed>[]) {
        calls.push(orders);
      }
    }
    await run(queue, Orders, events);

    expect(calls).toEqual([['1 books', '2 books']]);
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['{"quantity":-1}']);
  });
});

it("every parameter gets an array, and a guard finds the method's metadata and each message's header", async () => {
  const queue = newQueue();
  @Controller()
  class Tenants {
    calls: unknown[] = [];

    @EventPattern<string>(queue, of(2))
    @SetMetadata('banned', 'b')
    @UseGuards({
      canActivate: (host) =>
        host.switchToRpc().getContext().getHeaders().tenant !==
        new Reflector().get('banned', host.getHandler()),
    })
    insert(@StompHeader('tenant') tenants: string[], @Payload() names: string[]) {
      this.calls.push([tenants, names]);
    }
  }
  const { app } = await run(queue, Tenants, ['a', 'b', 'c'].map(forTenant));

  expect(app.get(Tenants).calls).toEqual([
    [
      ['a', 'c'],
      ['a', 'c'],
    ],
  ]);
});

it("an interceptor sees each message once with its own outcome, and cannot swallow a whole batch's error", async () => {
  const [queue, seen] = [newQueue(), [] as string[]];
  const interceptor: NestInterceptor = {
    intercept(host, next) {
      const note = (outcome: string) => () => seen.push(`${host.switchToRpc().getData()} ${outcome}`);
      return next.handle().pipe(
        tap({ complete: note('ok'), error: note('failed') }),
        catchError(() => EMPTY),
      );
    },
  };
  const handle = (items: number[]) => items.includes(1) && throwError(() => new Error('bad'));
  await run(queue, onEvent(queue, handle, of(3), UseInterceptors(interceptor)), range(3));

  expect(seen).toEqual(['0 ok', '1 failed', '2 ok']);
});

it('the halves of a split get their payloads unchanged, and their own say on ack() and nack()', async () => {
  const [queue, stored] = [newQueue(), [] as number[]];
  const handle = (orders: { lines: { cents: number }[] }[], contexts: any) => {
    for (const { lines } of orders) lines[0]!.cents *= 100;
    if (orders.length === 4) {
      for (const context of contexts as StompContext[]) context.ack();
      fail();
    }
    stored.push(orders[0]!.lines[0]!.cents);
    contexts[1].nack();
  };
  await run(
    queue,
    onEvent(queue, handle, of(4)),
    [1, 2, 3, 4].map((cents) => ({ lines: [{ cents }] })),
  );

  expect(stored).toEqual([100, 300]);
  expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(
    [2, 4].map((cents) => JSON.stringify({ lines: [{ cents }] })),
  );
});

it('a guard that hangs holds up no other message, and its own joins a later batch', async () => {
  const [queue, calls, slow] = [newQueue(), [] as number[][], deferred<boolean>()];
  const guard = UseGuards({ canActivate: (host) => host.switchToRpc().getData() !== 1 || slow.promise });
  const handle = (items: number[]) => (calls.push(items), slow.resolve(true));
  await run(
    queue,
    onEvent(queue, handle, { batch: { size: 3, wait: 200 } }, guard),
    range(3),
    firstBatchFull(),
  );

  expect(calls).toEqual([[0, 2], [1]]);
});

it('an emit that cannot be sent fails only its own message, and the later ones of its key run again after it', async () => {
  const [queue, calls] = [newQueue(), [] as number[][]];
  const handle = (items: number[], contexts: any) =>
    calls.push(items) === 1 && void contexts[0].emit(newQueue(), new Set());
  const options = {
    batch: { size: 3, wait: 200 },
    orderBy: (n: number) => n % 2,
    retry: { attempts: 2, delay: 1 },
  };
  await run(queue, onEvent(queue, handle, options), range(3), firstBatchFull());

  expect(calls.flat()).toEqual([0, 1, 2, 0, 2]);
});

it('with manual acks, each message waits for its own', async () => {
  const [queue, contexts] = [newQueue(), deferred<any>()];
  const controller = onEvent(queue, (_, given) => contexts.resolve(given), { ...of(2), ack: 'manual' });
  const { app, client, server } = await serve({ url: broker.url, gracePeriod: 0 }, controller);
  for (const data of ['left', 'acked']) client.emit(queue, data);
  const [, second] = await contexts.promise;
  setImmediate(() => second.ack());
  await eventually(() => expect(server.stats()[0].handled).toBe(1));
  await app.close();

  expect(await leftIn(broker.url, queue)).toEqual(['left']);
});

it.each([
  [['a', 'a'], 'a'],
  [['a', 'b'], undefined],
])(
  "the call for tenants %j is in no message's async context, and a client sends the tenant %s",
  async (tenants, common) => {
    const [queue, output, storage] = [newQueue(), newQueue(), new AsyncLocalStorage<string>()];
    const guard = UseGuards({
      canActivate: (host) => (storage.enterWith(host.switchToRpc().getData()), true),
    });
    const client = newClient({ url: broker.url });
    const handle = async (_: unknown, contexts: any) => {
      await last(client.emit(output, storage.getStore() ?? 'no store'));
      await contexts[1].emit(`${output}.own`, {});
    };
    await run(queue, onEvent(queue, handle, of(2), guard), tenants.map(forTenant), { propagate: ['tenant'] });

    const { text, headers } = await firstIn(broker.url, output);
    expect([text, headers.tenant]).toEqual(['no store', common]);
    expect((await firstIn(broker.url, `${output}.own`)).headers.tenant).toBe(tenants[1]);
  },
);

it('can come from the option handlers, shows in the description, and serves a further subscription apart', async () => {
  const [queue, further, calls] = [newQueue(), newQueue(), [] as number[][]];
  const controller = onEvent(queue, (items) => calls.push(items));
  const { app, server, client } = await serve({ url: broker.url, handlers: { [queue]: of(2) } }, controller);
  await server.subscribe(further, { handler: queue });
  for (const n of range(4)) await last(client.emit(n % 2 ? further : queue, n));

  await eventually(() =>
    expect(calls).toEqual([
      [0, 2],
      [1, 3],
    ]),
  );
  expect((await describeStomp(app)).connections[0].subscriptions[0].options).toMatchObject({
    ...of(2),
    concurrency: 1,
  });
});

it('works for a function that was given to addHandler()', async () => {
  const [queue, called, server] = [newQueue(), deferred<unknown>(), new ServerStomp({ url: broker.url })];
  afterTest(() => server.close());
  server.addHandler(queue, async (items) => called.resolve(items), true, of(2));
  await server.listen(() => undefined);
  for (const text of ['a', 'b']) await sendRaw(broker.url, queue, text, { 'content-type': 'text/plain' });

  expect(await called.promise).toEqual(['a', 'b']);
});

it('messages that hang in a guard do not keep their seats from the others', async () => {
  const [queue, called, released] = [newQueue(), deferred<number[]>(), deferred<boolean>()];
  const guard = UseGuards({ canActivate: (host) => host.switchToRpc().getData() >= 2 || released.promise });
  const { client } = await serve(broker.url, onEvent(queue, called.resolve, of(2), guard));
  for (const n of range(4)) client.emit(queue, n);

  expect(await called.promise).toEqual([2, 3]);
  released.resolve(true);
});

it('a message that goes back to the broker at shutdown is not overtaken by the rest of its batch', async () => {
  const [queue, started, closing, stored] = [newQueue(), deferred(), deferred(), [] as number[]];
  const insert = async (items: number[]) => {
    started.resolve();
    await closing.promise;
    if (items.includes(1)) fail();
    stored.push(...items);
  };
  const { client, server } = await serve(broker.url, onEvent(queue, insert, { ...of(4), concurrency: 1 }));
  for (const n of range(4)) client.emit(queue, n);
  await started.promise;
  const closed = server.close();
  closing.resolve();
  await closed;

  expect(stored).toEqual([0]);
  expect(await leftIn(broker.url, queue)).toEqual(['1', '2', '3']);
});

it('the breaker closes again after an outage in which a guard has failed ordered messages', async () => {
  const [queue, stored, allSeated] = [newQueue(), [] as number[], deferred()];
  let [isDown, seated] = [true, 0];
  const guard = UseGuards({
    async canActivate() {
      if (++seated === 10) allSeated.resolve();
      await allSeated.promise;
      return !isDown || fail('down');
    },
  });
  const options = { batch: { size: 10, wait: 200 }, concurrency: 1, breaker: { delay: 20, maxDelay: 20 } };
  const { client, server } = await serve(
    { url: broker.url, retry: { delay: 100 }, ...firstBatchFull() },
    onEvent(queue, (items) => stored.push(...items), options, guard),
  );
  for (const n of range(10)) client.emit(queue, n);
  await eventually(() => expect(server.stats()[0].state).toBe('paused'));
  isDown = false;

  await eventually(() => expect(stored).toEqual(range(10)));
});

it("a plain topic's messages that wait through a lost connection get a signal that is not aborted", async () => {
  const [topic, stored, proxy] = [`/topic/${unique('nest')}`, [] as number[], await proxyTo(broker.url)];
  const insert = (items: number[], contexts: any) => {
    for (const context of contexts as StompContext[]) context.getSignal().throwIfAborted();
    stored.push(...items);
  };
  const { server } = await serve({ url: proxy.url, retry: false }, onEvent(topic, insert, of(2)));
  const [producer, reconnected] = [newClient({ url: broker.url }), deferred<unknown>()];
  server.on('reconnect', reconnected.resolve);
  await last(producer.emit(topic, 0));
  await eventually(() => expect(server.stats()[0].waiting).toBe(1));
  proxy.cut();
  await reconnected.promise;
  await eventually(() => expect(server.stats()[0].state).toBe('active'));
  for (const n of [1, 2]) await last(producer.emit(topic, n));

  await eventually(() => expect(stored.toSorted()).toEqual([0, 1, 2]));
});

it("what a rateLimit function sends has the propagated headers of its call's first message", async () => {
  const [queue, output] = [newQueue(), newQueue()];
  const rateLimit = () => last(client.emit(output, 'permit'));
  const guard = UseGuards({
    // The last message to arrive is the one that sets the call off.
    canActivate: (host) => host.switchToRpc().getData() === 'a' || sleep(20, true),
  });
  const controller = onEvent(queue, () => undefined, { ...of(2), rateLimit }, guard);
  const { client } = await serve({ url: broker.url, propagate: ['tenant'] }, controller);
  for (const tenant of ['a', 'b']) client.emit(queue, forTenant(tenant));

  expect((await firstIn(broker.url, output)).headers.tenant).toBe('a');
});

describe('start-up', () => {
  const handle = () => undefined;
  const requestScoped = (controller: Type) => (Controller({ scope: Scope.REQUEST })(controller), controller);

  it.each<[string, (queue: string) => Type[]]>([
    ['must answer each request by itself', (queue) => [onRequest(queue, handle, of(2))]],
    ['shares its subscription', (queue) => [onEvent(queue, handle), onEvent(queue, handle, of(2))]],
    ['@StompTransactional', (queue) => [onEvent(queue, handle, of(2), StompTransactional())]],
    ['is request-scoped', (queue) => [requestScoped(onEvent(queue, handle, of(2)))]],
    ['"batch.size" must be a whole number from 1 to 10000', (queue) => [onEvent(queue, handle, of(0))]],
    ['"batch.wait" must be', (queue) => [onEvent(queue, handle, { batch: { wait: -1 } })]],
  ])('refuses what cannot work: %s', async (reason, controllers) => {
    await expect(serve(broker.url, ...controllers(newQueue()))).rejects.toMatchObject({
      code: 'STOMP_INVALID_OPTION',
      message: expect.stringContaining(reason),
    });
  });

  it.each([true, { maxItems: 5 }])(
    "ignores another library's extra batch: %j, with a warning",
    async (batch) => {
      const [queue, calls] = [newQueue(), [] as unknown[]];
      const { log } = await run(
        queue,
        onEvent(queue, (data) => calls.push(data), { batch } as never),
        [1],
      );

      expect(calls).toEqual([1]);
      expect(log).toContainEqual(expect.stringContaining('The extra "batch"'));
    },
  );
});

it('each call has a span that links to its messages, and each message has a span with its own outcome', async () => {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  afterTest(() => provider.shutdown());
  const [queue, active] = [newQueue(), [] as unknown[]];
  const handle = (items: number[]) =>
    active.push(trace.getActiveSpan()?.spanContext()) && items.includes(1) && fail();
  await run(queue, onEvent(queue, handle, of(2)), range(2));
  const named = (name: string) =>
    exporter.getFinishedSpans().filter((span) => span.name === `${name} ${queue}`);
  const sent = named('send').map((span) => span.spanContext().spanId);

  expect(named('batch').map((span) => span.spanContext())).toEqual(active);
  expect(named('batch').map(({ links }) => links.map(({ context }) => context.spanId))).toEqual([
    sent,
    [sent[0]],
    [sent[1]],
  ]);
  expect(named('batch')[0].attributes['messaging.batch.message_count']).toBe(2);
  expect(named('process').map(({ attributes }) => 'error.type' in attributes)).toEqual([false, true]);
});
