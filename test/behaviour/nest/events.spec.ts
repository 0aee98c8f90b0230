import { describe, expect, it } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { EventPattern } from '@nestjs/microservices';
import { StompHeader, StompRecordBuilder, type StompContext } from '../../../lib/index.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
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
  sendRaw,
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

describe('an event', () => {
  it('reaches its handler with a context, and is then gone from the queue', async () => {
    const pattern = unique('orders');
    const seen = deferred<[unknown, StompContext]>();
    const { app, client } = await serve(
      broker.url,
      onEvent(pattern, (...args) => seen.resolve(args)),
    );

    await last(client.emit(pattern, { id: 1 }));
    const [data, context] = await seen.promise;
    await app.close();

    expect(data).toEqual({ id: 1 });
    expect(context.getPattern()).toBe(pattern);
    expect(context.getDestination()).toBe(`/queue/${pattern}`);
    expect(context.getAttempt()).toBe(1);
    expect(context.getHeaders()['x-message-id']).toBeTruthy();
    expect(context.getMessage().text()).toBe('{"id":1}');
    expect(await leftIn(broker.url, `/queue/${pattern}`)).toEqual([]);
  });

  it('is persistent JSON with no envelope, and is sent though nobody subscribes to the result', async () => {
    const queue = newQueue();
    newClient({ url: broker.url }).emit(queue, { id: 1 });

    const { text, headers } = await firstIn(broker.url, queue);
    expect(text).toBe('{"id":1}');
    expect(headers).toMatchObject({ persistent: 'true', 'content-type': 'application/json' });
  });

  it('is delivered when the client is closed at once', async () => {
    const queue = newQueue();
    const client = newClient({ url: broker.url });
    client.emit(queue, 'parting');
    await client.close();

    expect(await leftIn(broker.url, queue)).toEqual(['parting']);
  });

  it('from a raw peer is never taken for an envelope', async () => {
    const queue = newQueue();
    const seen = deferred<unknown>();
    await serve(broker.url, onEvent(queue, seen.resolve));
    await sendRaw(broker.url, queue, '{"data":1,"pattern":"x"}');

    expect(await seen.promise).toEqual({ data: 1, pattern: 'x' });
  });

  it('runs a @MessagePattern handler when there is no other', async () => {
    const queue = newQueue();
    const seen = deferred<unknown>();
    const { client } = await serve(broker.url, onRequest(queue, seen.resolve));
    client.emit(queue, 'hello');

    expect(await seen.promise).toBe('hello');
  });

  it.each([null, undefined])('is refused when its data is %s, as on other transports', async (data) => {
    const error = await failureOf(newClient({ url: broker.url }).emit(newQueue(), data));
    expect(error.code).toBe('STOMP_INVALID_MESSAGE');
  });
});

describe('a record', () => {
  it('carries headers, priority, time to live and persistence', async () => {
    const queue = newQueue();
    const record = new StompRecordBuilder('x')
      .setHeaders({ tenant: 'a:b\nc' })
      .setPriority(7)
      .setTimeToLive(60_000)
      .setPersistent(false);
    await last(newClient({ url: broker.url }).emit(queue, record.build()));

    const { headers, text } = await firstIn(broker.url, queue);
    expect(text).toBe('x');
    expect(headers).toMatchObject({ tenant: 'a:b\nc', priority: '7' });
    expect(Number(headers.expiration ?? headers.expires)).toBeGreaterThanOrEqual(60_000);
    expect(headers.persistent).not.toBe('true');
  });

  it('has its headers given to @StompHeader parameters', async () => {
    const queue = newQueue();
    const seen = deferred<unknown[]>();
    @Controller()
    class Headers {
      @EventPattern<string>(queue)
      handle(
        @StompHeader('tenant') one: string,
        @StompHeader('constructor') absent: string,
        @StompHeader() every: object,
      ) {
        seen.resolve([one, absent, every]);
      }
    }
    const { client } = await serve(broker.url, Headers);
    client.emit(queue, new StompRecordBuilder({}).setHeaders({ tenant: 'acme' }).build());

    expect(await seen.promise).toEqual(['acme', undefined, expect.objectContaining({ tenant: 'acme' })]);
  });
});

describe('several handlers of one pattern', () => {
  it('all run, and all run again if one fails', async () => {
    const queue = newQueue();
    const runs: string[] = [];
    const { client } = await serve(
      broker.url,
      onEvent(queue, (_, context) => runs.push(`a${context.getAttempt()}`)),
      onEvent(queue, (_, context) => runs.push(`b${context.getAttempt()}`) === 2 && fail()),
    );
    client.emit(queue, {});

    await eventually(() => expect(runs).toEqual(['a1', 'b1', 'a2', 'b2']));
  });

  it.each<[string, (context: StompContext) => unknown]>([
    ['ack()', (context) => context.ack()],
    ['transaction()', (context) => context.transaction(() => context.emit(newQueue(), {}))],
  ])("do not lose one's failure to another's %s", async (_, settle) => {
    const queue = newQueue();
    const settled = deferred<unknown>();
    const { client } = await serve(
      { url: broker.url, retry: false },
      onEvent(queue, (_, context) => settled.resolve(settle(context))),
      onEvent(queue, () => settled.promise.then(() => fail())),
    );
    client.emit(queue, 'kept');

    expect((await firstIn(broker.url, `${queue}.dlq`)).text).toBe('kept');
  });
});
