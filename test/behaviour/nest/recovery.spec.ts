import { describe, expect, it, jest } from '@jest/globals';
import { StompTransactional, type StompContext } from '../../../lib/index.js';
import { deferred, eventually, freePort, useBroker } from '../../support/index.js';
import {
  fail,
  failureOf,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  proxyTo,
  sendRaw,
  serve,
  watch,
} from './apps-and-clients.js';

const broker = useBroker();

describe('when the server loses its connection', () => {
  it.each(['succeeds', 'fails'])(
    'nothing is written for a handler that then %s, and the broker redelivers',
    async (outcome) => {
      const [queue, output, proxy] = [newQueue(), newQueue(), await proxyTo(broker.url)];
      const redelivered = deferred();
      let runs = 0;
      const handle = async (_: unknown, context: StompContext) => {
        const run = ++runs;
        await context.emit(output, run);
        if (run === 2) return redelivered.resolve();
        proxy.cut();
        await redelivered.promise;
        if (outcome === 'fails') fail();
      };
      const { app, server } = await serve(
        { url: proxy.url, retry: false },
        onEvent(queue, handle, {}, StompTransactional()),
      );
      const complaint = jest.fn();
      server.on('brokerError', complaint);
      await sendRaw(broker.url, queue, 'input');
      await redelivered.promise;
      await app.close();

      expect(await leftIn(broker.url, output)).toEqual(['2']);
      expect(await leftIn(broker.url, queue)).toEqual([]);
      expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
      expect(complaint).not.toHaveBeenCalled();
    },
  );

  it('a retry that was waiting gives way to the redelivery, in order', async () => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    const runs: string[] = [];
    for (const data of ['a', 'b']) await sendRaw(broker.url, queue, data);
    await serve(
      proxy.url,
      onEvent(queue, (data) => runs.push(data) === 1 && fail(), { concurrency: 1, retry: { delay: 60_000 } }),
    );
    await eventually(() => expect(runs).toEqual(['a']));
    proxy.cut();

    await eventually(() => expect(runs).toEqual(['a', 'a', 'b']));
  });

  it('status, events and the log tell of the loss and the recovery', async () => {
    const proxy = await proxyTo(broker.url);
    const { app, server, log } = await serve(
      proxy.url,
      onEvent(newQueue(), () => undefined),
    );
    const [statuses, events] = [[] as string[], [] as string[]];
    server.status.subscribe((status) => statuses.push(status));
    for (const event of ['disconnect', 'reconnect', 'close'] as const)
      server.on(event, () => events.push(event));
    proxy.cut();
    await eventually(() => expect(events).toContain('reconnect'));
    await app.close();

    expect(statuses).toEqual(['connected', 'disconnected', 'reconnecting', 'connected', 'disconnected']);
    expect(events).toEqual(['disconnect', 'reconnect', 'close']);
    expect(log.filter((line) => /Lost the connection|Reconnected/.test(line))).toHaveLength(2);
  });

  it('it fails over to the next URL, with fresh credentials', async () => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    const credentials = jest.fn(async () => ({ login: 'guest', passcode: 'guest' }));
    const url = [`stomp://127.0.0.1:${await freePort()}`, proxy.url, broker.url];
    await serve(
      { url, credentials, reconnect: { randomize: false } },
      onRequest(queue, () => 'here'),
    );
    // The start-up check has a connection of its own, which may still be closing.
    await eventually(() => expect(proxy.connections).toBe(1));
    credentials.mockClear();
    proxy.refuse();
    proxy.cut();

    expect(await last(newClient({ url: broker.url }).send(queue, {}))).toBe('here');
    expect(credentials).toHaveBeenCalled();
  });
});

describe('when the client loses its connection', () => {
  it('an unconfirmed emit is sent again with the same x-message-id', async () => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    const [client, peer] = [newClient({ url: proxy.url }), await watch(broker.url, queue)];
    await client.connect();
    proxy.stall('toClient');
    const confirmed = last(client.emit(queue, {}));
    const first = await peer.next('MESSAGE');
    proxy.cut();
    proxy.resume();
    await confirmed;

    expect(first.headers['x-message-id']).toBeTruthy();
    expect((await peer.next('MESSAGE')).headers['x-message-id']).toBe(first.headers['x-message-id']);
  });

  it('pending requests fail, and later ones get a fresh reply queue', async () => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    const lost = deferred();
    await serve(
      broker.url,
      onRequest(queue, (data) => (data === 'cut' ? (proxy.cut(), lost.promise) : data)),
    );
    const client = newClient({ url: proxy.url });
    expect(await last(client.send(queue, 'before'))).toBe('before');

    expect((await failureOf(client.send(queue, 'cut'))).code).toBe('STOMP_CONNECTION_LOST');
    lost.resolve();
    expect(await last(client.send(queue, 'after'))).toBe('after');
  });

  it('what waits meanwhile is bounded, and goes out in order, but for a cancelled request', async () => {
    const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
    const client = newClient({ url: proxy.url, maxPendingBytes: 10_000 });
    const lost = deferred<unknown>();
    client.on('disconnect', lost.resolve);
    await client.connect();
    proxy.refuse();
    proxy.cut();
    await lost.promise;

    client.send(queue, 'cancelled').subscribe().unsubscribe();
    const waiting = ['a', 'b'].map((data) => last(client.emit(queue, data)));
    expect((await failureOf(client.emit(queue, 'x'.repeat(10_000)))).code).toBe('STOMP_OVERFLOW');
    proxy.accept();
    await Promise.all(waiting);

    expect(await leftIn(broker.url, queue)).toEqual(['a', 'b']);
  });
});
