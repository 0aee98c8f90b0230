import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Logger, UseInterceptors, type CallHandler, type Type } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { Observable } from 'rxjs';
import {
  ClientStomp,
  getStompClientToken,
  StompModule,
  StompRecordBuilder,
  StompTransactionInterceptor,
  type StompContext,
  type StompHeaderValues,
  type StompOptions,
} from '../../../lib/index.js';
import { deferred, eventually, LONG_PATIENCE, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { ask, emit, fail, failOnce, onEvent, onRequest, type Probe } from './recording-handlers.js';

const broker = useBroker();

const record = (data: unknown, headers: StompHeaderValues) =>
  new StompRecordBuilder(data).setHeaders(headers).build();
const tenantsOf = ({ runs }: Probe) => runs.map(({ data, context }) => [data, context.getHeaders().tenant]);

function start(options: StompOptions, ...controllers: Type[]) {
  return startApp(
    { url: broker.url, propagate: ['tenant'], retry: { delay: 1 }, ...options },
    { controllers },
  );
}

describe('propagate', () => {
  it('gives each send of 100 concurrent handlers the headers of its own message, and never those of another', async () => {
    const [input, requests, output] = [unique('in'), unique('ask'), unique('out')];
    const allRunning = deferred();
    const sender = onEvent(input, {}, async (n: number, context) => {
      if (sender.runs.length === 100) allRunning.resolve();
      await allRunning.promise;
      if (n % 3 === 0) failOnce(n, context);
      await context.emit(output, n);
      await emit(client, output, n);
      await emit(app.get(getStompClientToken('other')), output, n);
      await ask(client, requests, n);
      await client.transaction(() => emit(client, output, n));
      await context.transaction(() => context.emit(output, n));
    });
    const responder = onRequest(requests, (n) => emit(client, output, n));
    UseInterceptors(new StompTransactionInterceptor())(responder);
    const receiver = onEvent(output);
    const { app, client } = await startApp(
      // Each emit waits for the serializer, and so for the emits of other handlers.
      {
        url: broker.url,
        propagate: ['tenant'],
        serializer: { serialize: (packet) => nextTurn(packet.data ?? 0) },
      },
      {
        imports: [StompModule.forRoot({ name: 'other', url: broker.url })],
        controllers: [sender, responder, receiver],
      },
    );
    const tenantOf = (n: number) => (n % 10 === 9 ? undefined : `tenant-${n}`);

    const outsider = newClient({ url: broker.url });
    const numbers = Array.from({ length: 100 }, (_, n) => n);
    await Promise.all(
      numbers.map((n) => emit(outsider, input, record(n, { tenant: tenantOf(n), other: 'x' }))),
    );
    await eventually(() => expect(receiver.runs).toHaveLength(600), LONG_PATIENCE);
    await emit(client, output, 9);

    await eventually(() => expect(receiver.runs).toHaveLength(601));
    expect(tenantsOf(receiver)).toEqual(receiver.seen().map((n) => [n, tenantOf(n)]));
    expect(receiver.runs.filter(({ context }) => 'other' in context.getHeaders())).toEqual([]);
  });

  it('follows a message that has waited for its turn, and one whose retry has waited on the broker', async () => {
    const [ordered, delayed, output] = [unique('in'), unique('in'), unique('out')];
    const forward = async (name: string, context: StompContext) => {
      if (name !== 'b') failOnce(name, context);
      await emit(client, output, name);
    };
    const receiver = onEvent(output);
    const senders = [
      onEvent(ordered, { concurrency: 1 }, forward),
      onEvent(delayed, { retry: { delay: 2000 } }, forward),
    ];
    const { client } = await start({}, receiver, ...senders);

    await Promise.all([
      emit(client, ordered, record('a', { tenant: 'a' })),
      emit(client, ordered, record('b', { tenant: 'b' })),
      emit(client, delayed, record('c', { tenant: 'c' })),
    ]);

    await eventually(() =>
      expect(tenantsOf(receiver).sort()).toEqual(['a', 'b', 'c'].map((name) => [name, name])),
    );
  });

  it("gives a context's emit the headers of that context, whichever handler calls it", async () => {
    const [input, output] = [unique('in'), unique('out')];
    const [receiver, emitted] = [onEvent(output), deferred()];
    const sender = onEvent(input, {}, async () => {
      if (sender.runs.length < 2) return emitted.promise;
      for (const { data, context } of sender.runs) await context.emit(output, data);
      emitted.resolve();
    });
    const { client } = await start({}, sender, receiver);

    for (const name of ['a', 'b']) await emit(client, input, record(name, { tenant: name }));

    await eventually(() =>
      expect(tenantsOf(receiver).sort()).toEqual([
        ['a', 'a'],
        ['b', 'b'],
      ]),
    );
  });

  it.each([
    'reply-to',
    'x-message-id',
    'x-retry-attempt',
    'Content-Type',
    'expires',
    'JMSXGroupID',
    'x-queue-type',
  ])('refuses %s', (name) => {
    expect(() => new ClientStomp({ propagate: ['tenant', name] })).toThrow(
      `Option "propagate" names "${name}", which a broker or the transport acts on.`,
    );
  });

  it('reads a list from the environment, and refuses one that was not split', async () => {
    const [input, output] = [unique('in'), unique('out')];
    const [sender, receiver] = [
      onEvent(input, {}, (_, context) => context.emit(output, {})),
      onEvent(output),
    ];
    const { client } = await start({ propagate: 'tenant, region' as never }, sender, receiver);

    await emit(client, input, record({}, { tenant: 'acme', region: 'eu' }));

    expect((await receiver.next()).context.getHeaders()).toMatchObject({ tenant: 'acme', region: 'eu' });
    expect(() => new ClientStomp({ propagate: ['tenant,region'] })).toThrow('not the name of a header');
  });
});

describe('sendHeaders', () => {
  it("wins over propagate where it has a value, and a record's own header wins over both", async () => {
    const [input, output] = [unique('in'), unique('out')];
    const sender = onEvent(input, {}, (_, context) =>
      context.emit(output, record({}, { a: 'record', b: undefined })),
    );
    const receiver = onEvent(output);
    const sendHeaders = () => ({ a: 'function', b: 'function', c: undefined, d: null, e: null });
    await start({ propagate: ['a', 'b', 'c', 'd'], sendHeaders }, sender, receiver);

    await emit(
      newClient({ url: broker.url }),
      input,
      record({}, { a: 'cause', b: 'cause', c: 'cause', d: 'cause' }),
    );

    const { a, b, c, d, e } = (await receiver.next()).context.getHeaders();
    expect([a, b, c, d, e]).toEqual(['record', 'function', 'cause', 'cause', undefined]);
  });

  it.each<[string, () => unknown]>([
    ['Out of stock.', fail],
    ['must not be async', async () => fail()],
    ['Header "destination" is set by the connection', () => ({ destination: '/queue/elsewhere' })],
    ['Header "tenant" must be a string', () => ({ tenant: {} })],
  ])('fails the send with "%s"', async (message, sendHeaders) => {
    const client = newClient({ url: broker.url, sendHeaders } as StompOptions);

    await expect(emit(client, unique(), {})).rejects.toThrow(message);
    await expect(ask(client, unique(), {})).rejects.toThrow(message);
  });
});

const storage = new AsyncLocalStorage<{ name?: string }>();
/** The two ways in which nestjs-cls gives a handler a context. */
const ENHANCERS = {
  'an interceptor': {
    provide: APP_INTERCEPTOR,
    useValue: {
      intercept: (_: unknown, next: CallHandler) =>
        new Observable((subscriber) => storage.run({}, () => next.handle().subscribe(subscriber))),
    },
  },
  'a guard': { provide: APP_GUARD, useValue: { canActivate: () => (storage.enterWith({}), true) } },
};

describe.each(Object.entries(ENHANCERS))('with an AsyncLocalStorage that %s sets up', (_, enhancer) => {
  it("a dead letter's log line has the message's propagated headers, and the context of its handler", async () => {
    const queue = unique('logged');
    const handler = onEvent(queue, { retry: false }, async (name, context) => {
      storage.getStore()!.name = name;
      await nextTurn();
      if (name === 'nacks') context.nack();
      else fail();
    });
    const { client } = await startApp(
      { url: broker.url, propagate: ['tenant'] },
      { providers: [enhancer], controllers: [handler] },
    );
    const lines: Record<string, string> = {};
    Logger.overrideLogger({
      log() {},
      error() {},
      warn: (text: string) => (lines[storage.getStore()?.name ?? ''] = text),
    });

    await Promise.all(
      ['throws', 'nacks'].map((name) => emit(client, queue, record(name, { tenant: `of "${name}"` }))),
    );

    await eventually(() =>
      expect(lines).toMatchObject({
        throws: expect.stringContaining('1 attempt: Out of stock. [tenant="of \\"throws\\""]'),
        nacks: expect.stringContaining('called nack(). [tenant="of \\"nacks\\""]'),
      }),
    );
  });

  it('`sendHeaders` finds that context in each handler, without `propagate`', async () => {
    const [placed, shipped] = [unique('placed'), unique('shipped')];
    const invoice = onEvent(shipped);
    const ship = onEvent(placed, {}, async (item, context) => {
      storage.getStore()!.name = context.getHeaders().tenant;
      await nextTurn();
      await emit(client, shipped, item);
    });
    const { client } = await startApp(
      { url: broker.url, sendHeaders: () => ({ tenant: storage.getStore()?.name }) },
      { providers: [enhancer], controllers: [ship, invoice] },
    );

    await Promise.all(['a', 'b'].map((item) => emit(client, placed, record(item, { tenant: `of ${item}` }))));

    await eventually(() => expect(Object.fromEntries(tenantsOf(invoice))).toEqual({ a: 'of a', b: 'of b' }));
  });
});
