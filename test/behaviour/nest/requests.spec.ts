import { describe, expect, it, jest } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import { StompRecordBuilder } from '../../../lib/index.js';
import { deferred, RawPeer, unique, useBroker } from '../../support/index.js';
import {
  all,
  fail,
  failureOf,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  range,
  serve,
  watch,
} from './apps-and-clients.js';

const broker = useBroker();

describe('a request', () => {
  it('gets back the type and the value that it sent', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, (data) => data),
    );

    for (const value of [
      '123',
      '',
      '{"a":1}',
      '€\0',
      0,
      1.5,
      false,
      [],
      { a: [null] },
      Buffer.from(range(256)),
      Buffer.alloc(0),
    ]) {
      expect(await all(client.send(queue, value))).toEqual([value]);
    }
  });

  it.each([null, undefined])('gets a reply of %s as one value', async (value) => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => value),
    );

    expect(await all(client.send(queue, {}))).toStrictEqual([value]);
  });

  it('finds an object pattern in any order of keys, whatever it holds', async () => {
    const role = unique('a,b/c *');
    const { client } = await serve(
      broker.url,
      onRequest({ role, v: 1 }, () => 'number'),
      onRequest({ role, v: '1' }, () => 'string'),
    );

    expect(await last(client.send({ v: 1, role }, {}))).toBe('number');
    expect(await last(client.send({ v: '1', role }, {}))).toBe('string');
  });

  it('gets its own reply among 2,000', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, (n) => n * 2),
    );

    const replies = await Promise.all(range(2000).map((n) => last(client.send(queue, n))));
    expect(replies).toEqual(range(2000).map((n) => n * 2));
  });

  it('may be a record', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, (data, context) => [data, context.getHeaders().tenant]),
    );

    const record = new StompRecordBuilder(1).setHeaders({ tenant: 'acme' }).build();
    expect(await last(client.send(queue, record))).toEqual([1, 'acme']);
  });

  it('times out with an error that names the pattern', async () => {
    const pattern = unique('nobody');
    const error = await failureOf(newClient({ url: broker.url, requestTimeout: 100 }).send(pattern, {}));

    expect(error).toMatchObject({ code: 'STOMP_TIMEOUT', message: expect.stringContaining(pattern) });
  });

  it('hears nothing once it is cancelled, and later ones are unaffected', async () => {
    const queue = newQueue();
    const [started, released] = [deferred(), deferred()];
    const handle = async (data: string) => (started.resolve(), await released.promise, data);
    const { client } = await serve(broker.url, onRequest(queue, handle, { concurrency: 1 }));
    const heard = jest.fn();

    const subscription = client.send(queue, 'first').subscribe({ next: heard, error: heard });
    await started.promise;
    subscription.unsubscribe();
    released.resolve();

    expect(await last(client.send(queue, 'second'))).toBe('second');
    expect(heard).not.toHaveBeenCalled();
  });
});

describe('a request that fails', () => {
  it.each<[string, () => unknown, unknown]>([
    [
      'an RpcException',
      () => Promise.reject(new RpcException('no stock')),
      { status: 'error', message: 'no stock' },
    ],
    ['an RpcException with an object', () => Promise.reject(new RpcException({ code: 7 })), { code: 7 }],
    ['any other error', () => fail('secret'), { status: 'error', message: 'Internal server error' }],
    [
      'a result that has no JSON form',
      () => new Set([1]),
      { status: 'error', message: expect.stringContaining('a Map or a Set') },
    ],
  ])('with %s tells its caller, runs once, and is acknowledged', async (_, outcome, expected) => {
    const queue = newQueue();
    const handle = jest.fn(outcome);
    const { app, client } = await serve(broker.url, onRequest(queue, handle));

    expect(await failureOf(client.send(queue, {}))).toEqual(expected);
    await app.close();
    expect(handle).toHaveBeenCalledTimes(1);
    expect(await leftIn(broker.url, queue)).toEqual([]);
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
  });

  it('gives no stack away', async () => {
    const queue = newQueue();
    const cause = Object.assign(new Error('inner'), { password: 'secret' });
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => Promise.reject(new RpcException({ cause, stack: cause.stack }))),
    );

    expect(JSON.stringify(await failureOf(client.send(queue, {})))).not.toMatch(/stack|\bat /);
  });

  it('for want of a @MessagePattern says so, and runs no event handler', async () => {
    const queue = newQueue();
    const handle = jest.fn();
    const { client } = await serve(broker.url, onEvent(queue, handle));

    expect((await failureOf(client.send(queue, {}))).message).toContain('only an @EventPattern handler');
    expect(handle).not.toHaveBeenCalled();
  });

  it('with nack({ requeue: false }) is answered, and reaches a handler of the dead-letter queue', async () => {
    const queue = newQueue();
    const dead = deferred<unknown>();
    const { client } = await serve(
      broker.url,
      onRequest(queue, (_, context) => context.nack({ requeue: false, reason: 'malformed' })),
      onEvent(`${queue}.dlq`, dead.resolve),
    );

    expect((await failureOf(client.send(queue, 'kept'))).message).toBe('malformed');
    expect(await dead.promise).toBe('kept');
  });

  it('for its undecodable body is answered and dead-lettered', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => 'never'),
    );
    const record = new StompRecordBuilder('{oops').setHeaders({ 'content-type': 'application/json' }).build();

    expect((await failureOf(client.send(queue, record))).message).toContain('JSON');
    expect((await (await watch(broker.url, `${queue}.dlq`)).next('MESSAGE')).text).toBe('{oops');
  });
});

describe('a raw peer', () => {
  it('as requester gets one plain frame, with its correlation-id or else the message-id', async () => {
    const [queue, replies] = [newQueue(), newQueue()];
    await serve(
      broker.url,
      onRequest(queue, ({ n }, context) => ({ n, id: context.getHeaders()['message-id'] })),
    );
    const peer = await watch(broker.url, replies);

    peer.send('SEND', { destination: queue, 'reply-to': replies, 'correlation-id': 'c1' }, '{"n":1}');
    const first = await peer.next('MESSAGE');
    peer.send('SEND', { destination: queue, 'reply-to': replies }, '{"n":2}');
    const second = await peer.next('MESSAGE');

    expect(first.headers['correlation-id']).toBe('c1');
    expect(first.headers).not.toHaveProperty('x-reply');
    expect(JSON.parse(first.text).n).toBe(1);
    expect(JSON.parse(second.text)).toEqual({ n: 2, id: second.headers['correlation-id'] });
  });

  it('as requester can use a temporary queue', async () => {
    const [queue, replies] = [newQueue(), '/temp-queue/r'];
    await serve(
      broker.url,
      onRequest(queue, () => ({ ok: true })),
    );
    const peer = await (broker.traits.subscribesToReplyTo
      ? RawPeer.connect(broker.url)
      : watch(broker.url, replies));
    peer.send('SEND', { destination: queue, 'reply-to': replies }, '{}');

    expect((await peer.next('MESSAGE')).text).toBe('{"ok":true}');
  });

  it('as responder completes a request with one plain frame', async () => {
    const queue = newQueue();
    const peer = await watch(broker.url, queue);
    const replies = all(newClient({ url: broker.url }).send(queue, { n: 1 }));

    const { headers, text } = await peer.next('MESSAGE');
    peer.send(
      'SEND',
      { destination: headers['reply-to'], 'correlation-id': headers['correlation-id'] },
      '{"n":2}',
    );

    expect(text).toBe('{"n":1}');
    expect(Number(headers.expiration ?? headers.expires)).toBeGreaterThanOrEqual(30_000);
    expect(await replies).toEqual([{ n: 2 }]);
  });
});
