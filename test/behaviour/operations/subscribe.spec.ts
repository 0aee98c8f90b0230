import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it } from '@jest/globals';
import { UseGuards, UsePipes, type CanActivate, type Type } from '@nestjs/common';
import { StompHealthIndicator, type StompContext, type StompOptions } from '../../../lib/index.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import {
  firstIn,
  leftIn,
  newClient,
  newQueue,
  onEvent as decorated,
  proxyTo,
  range,
} from '../nest/apps-and-clients.js';
import { ask, emit, fail, failOnce, onEvent, onRequest } from './recording-handlers.js';

const broker = useBroker();
const newTopic = () => `/topic/${broker.can.groupAnyTopic ? '' : 'VirtualTopic.'}${unique()}`;

async function start(controllers: Type[], options: StompOptions = {}) {
  const started = await startApp({ url: broker.url, retry: { delay: 1 }, ...options }, { controllers });
  const health = async () => (await started.app.get(StompHealthIndicator).check('stomp')).stomp;
  return { ...started, health };
}

describe('subscribe()', () => {
  it("gives the new destination the handler's guards, pipes and options, and its own dead-letter queue", async () => {
    const [handler, queue] = [newQueue(), newQueue()];
    const guard: CanActivate = { canActivate: (host) => host.switchToRpc().getData() !== '13' };
    const pipe = { transform: (value: unknown) => (typeof value === 'string' ? Number(value) : value) };
    const runs: unknown[] = [];
    const handle = (data: number, context: StompContext) => {
      runs.push([data, context.getAttempt()]);
      if (data === 0) fail();
    };
    const controller = decorated(handler, handle, { concurrency: 1 }, UseGuards(guard), UsePipes(pipe));
    const { server, client } = await start([controller], {
      handlers: { [handler]: { retry: { attempts: 2 } } },
    });

    await server.subscribe(queue, { handler });
    for (const data of ['13', '0', '7']) await emit(client, queue, data);

    await eventually(() =>
      expect(runs).toEqual([
        [0, 1],
        [0, 2],
        [7, 1],
      ]),
    );
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['13', '0']);
  });

  it("serves requests and groups, in the namespace, and outside the caller's asynchronous context", async () => {
    const [first, second] = [newTopic(), newTopic()];
    const storage = new AsyncLocalStorage<string>();
    const stores: unknown[] = [];
    const billing = onEvent(first, { group: 'billing' }, () => stores.push(storage.getStore()));
    const { server, client } = await start([billing, onRequest({ cmd: 'double' }, (n) => n * 2)], {
      namespace: unique('ns'),
    });

    await server.subscribe('double.acme', { handler: { cmd: 'double' } });
    await (await server.subscribe(second, { handler: first })).unsubscribe();
    await emit(client, second, 'kept for the group');
    await storage.run('an HTTP request', () => server.subscribe(second, { handler: first }));

    expect(await ask(client, 'double.acme', 4)).toBe(8);
    expect((await billing.next()).data).toBe('kept for the group');
    expect(stores).toEqual([undefined]);
  });

  it('survives a reconnect, shows in health, can be paused, and drains at shutdown', async () => {
    const [handler, queue] = [newQueue(), newQueue()];
    const [proxy, released] = [await proxyTo(broker.url), deferred()];
    const jobs = onEvent(handler, {}, () => released.promise);
    const { app, server, health } = await start([jobs], { url: proxy.url });
    await server.subscribe(queue, { handler });
    server.pause(queue);
    expect((await health()).subscriptions).toEqual({ [handler]: 'active', [queue]: 'paused' });
    server.resume(queue);

    proxy.cut();
    await new Promise((resolve) => server.on('reconnect', resolve));
    await eventually(async () =>
      expect(await health()).toMatchObject({ subscriptions: { [queue]: 'active' } }),
    );
    await emit(newClient({ url: broker.url }), queue, 'after the cut');
    await jobs.next();
    const closed = app.close();
    await eventually(() => expect(server.stats()[1]).toMatchObject({ state: 'paused', running: 1 }));
    released.resolve();
    await closed;

    expect(await leftIn(broker.url, queue)).toEqual([]);
    await expect(server.subscribe(newQueue(), { handler })).rejects.toMatchObject({ code: 'STOMP_CLOSED' });
  });

  it('rejects a refusal, and disturbs no other subscription', async () => {
    const [handler, filtered] = [newQueue(), newQueue()];
    const released = deferred();
    const jobs = onEvent(handler, {}, () => released.promise);
    const { server, client, log, health } = await start([jobs]);
    await emit(client, handler, 'running');
    await jobs.next();

    // Where every destination may be read, a broken selector gets the subscription refused.
    if (!broker.traits.forbidsSubscribing) {
      server.addHandler(filtered, async () => undefined, true, { selector: 'not ( a selector' });
    }
    const refused = broker.traits.forbidsSubscribing
      ? server.subscribe(broker.forbidden(), { handler })
      : server.subscribe(newQueue(), { handler: filtered });

    await expect(refused).rejects.toMatchObject({ code: 'STOMP_REFUSED' });
    released.resolve();
    await eventually(() => expect(server.stats()).toMatchObject([{ state: 'active', handled: 1 }]));
    expect(jobs.seen()).toEqual(['running']);
    expect((await health()).status).toBe('up');
    expect(log).not.toContainEqual(expect.stringContaining('Lost the connection'));
  });
});

describe('unsubscribe()', () => {
  it('lets the running handler finish, hands the rest back, and leaves the other subscriptions alone', async () => {
    const [handler, queue] = [newQueue(), newQueue()];
    const released = deferred();
    const jobs = onEvent(handler, { concurrency: 1 }, (data) => data === 'running' && released.promise);
    const { server, client, health } = await start([jobs]);
    const subscription = await server.subscribe(queue, { handler });
    for (const data of ['running', 'waiting']) await emit(client, queue, data);
    await eventually(() => expect(server.stats()[1]).toMatchObject({ running: 1, waiting: 1 }));

    const ended = subscription.unsubscribe();
    await emit(client, handler, 'other');
    await eventually(() => expect(jobs.seen()).toEqual(['running', 'other']));
    expect((await health()).status).toBe('up');
    released.resolve();
    await Promise.all([ended, subscription.unsubscribe()]);

    expect(await leftIn(broker.url, queue)).toEqual(['waiting']);
    expect(await health()).toEqual({ status: 'up', subscriptions: { [handler]: 'active' } });
  });

  it('gives up on a handler after gracePeriod, and the broker has its message', async () => {
    const [handler, queue] = [newQueue(), newQueue()];
    const jobs = onEvent(handler, {}, () => new Promise(() => undefined));
    const { server, client, log } = await start([jobs], { gracePeriod: 50 });
    const subscription = await server.subscribe(queue, { handler });
    await emit(client, queue, 'stuck');
    const { context } = await jobs.next();

    await subscription.unsubscribe();

    expect(context.getSignal().aborted).toBe(true);
    expect(log).toContainEqual(expect.stringContaining(`${queue} did not finish within gracePeriod`));
    expect((await firstIn(broker.url, queue)).text).toBe('stuck');
  });

  it('neither loses nor repeats an event when it is followed at once by subscribe()', async () => {
    const [handler, queue] = [newQueue(), newQueue()];
    const jobs = onEvent(handler, { concurrency: 1, prefetch: 10 }, () => new Promise(setImmediate));
    const { server, client } = await start([jobs]);
    await Promise.all(range(100).map((n) => emit(client, queue, n)));

    let subscription = await server.subscribe(queue, { handler });
    for (const round of range(3)) {
      await eventually(() => expect(jobs.runs.length).toBeGreaterThan(round * 10));
      [, subscription] = await Promise.all([
        subscription.unsubscribe(),
        server.subscribe(queue, { handler }),
      ]);
    }
    await eventually(() => expect(new Set(jobs.seen()).size).toBe(100));
    await subscription.unsubscribe();

    expect(jobs.runs).toHaveLength(100);
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });
});

describe('stats()', () => {
  it('shows handlers that hang, and the events that wait behind them', async () => {
    const [queue, released] = [newQueue(), deferred()];
    const { server, client } = await start([onEvent(queue, { concurrency: 2 }, () => released.promise)]);
    await Promise.all(range(20).map((n) => emit(client, queue, n)));

    await eventually(() => {
      expect(server.stats()).toMatchObject([
        { destination: queue, state: 'active', running: 2, waiting: 18 },
      ]);
      expect(server.stats()[0]!.oldestRunMs).toBeGreaterThan(20);
    });
    released.resolve();
    await eventually(() =>
      expect(server.stats()).toMatchObject([{ running: 0, waiting: 0, oldestRunMs: 0, handled: 20 }]),
    );
  });

  it('counts what each subscription has handled, retried and dead-lettered', async () => {
    const [topic, requests] = [newTopic(), newQueue()];
    const { server, client } = await start([
      onEvent(topic, { group: 'flaky' }, failOnce),
      onEvent(topic, { group: 'broken' }, fail),
      onRequest(requests, (data) => data === 'good' || fail()),
    ]);

    await emit(client, topic, 1);
    await Promise.allSettled([ask(client, requests, 'good'), ask(client, requests, 'bad')]);

    const idle = { state: 'active', running: 0, waiting: 0, oldestRunMs: 0 };
    await eventually(() =>
      expect(server.stats()).toEqual([
        { destination: topic, group: 'flaky', ...idle, handled: 1, retried: 1, deadLettered: 0 },
        { destination: topic, group: 'broken', ...idle, handled: 0, retried: 2, deadLettered: 1 },
        { destination: requests, group: undefined, ...idle, handled: 1, retried: 0, deadLettered: 0 },
      ]),
    );
  });
});
