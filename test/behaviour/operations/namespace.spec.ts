import { describe, expect, it } from '@jest/globals';
import type { Type } from '@nestjs/common';
import { StompRecordBuilder, type StompConnection, type StompOptions } from '../../../lib/index.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { firstIn, leftIn, newClient, sendRaw } from '../nest/apps-and-clients.js';
import { ask, emit, fail, failOnce, onEvent, onRequest } from './recording-handlers.js';

const broker = useBroker();
const virtual = broker.can.groupAnyTopic ? '' : 'VirtualTopic.';

async function start<Probes extends Record<string, Type>>(probes: Probes, options: StompOptions = {}) {
  const namespace = unique('ns');
  const controllers = Object.values(probes);
  const app = await startApp({ url: broker.url, namespace, ...options }, { controllers });
  return { ...app, ...probes, namespace };
}

describe('two namespaces on one broker', () => {
  it('keep their queues, topics, wildcards, groups and requests apart', async () => {
    const startOne = (name: string) =>
      start({
        queue: onEvent('orders'),
        topic: onEvent('/topic/news.sport'),
        wildcard: onEvent('/topic/#'),
        group: onEvent(`/topic/${virtual}paid.*`, { group: 'billing' }),
        responder: onRequest({ cmd: 'name' }, () => name),
      });
    const both = { ann: await startOne('ann'), bob: await startOne('bob') };

    // A leak of the first round would have arrived before the end of the second.
    for (const round of [1, 2]) {
      for (const [name, { client }] of Object.entries(both)) {
        await emit(client, 'orders', `${name} order ${round}`);
        await emit(client, '/topic/news.sport', `${name} news ${round}`);
        await emit(client, `/topic/${virtual}paid.card`, `${name} paid ${round}`);
        expect(await ask(client, { cmd: 'name' }, {})).toBe(name);
      }
    }

    for (const [name, { queue, topic, wildcard, group }] of Object.entries(both)) {
      const twice = (what: string) => [`${name} ${what} 1`, `${name} ${what} 2`];
      const matched = virtual ? twice('news') : [...twice('news'), ...twice('paid')];
      await eventually(() => {
        expect([queue.seen(), topic.seen(), group.seen()]).toEqual(['order', 'news', 'paid'].map(twice));
        expect(wildcard.seen().sort()).toEqual(matched);
      });
    }
  });

  it('keep their long retries, delays, dead letters and crash journals apart', async () => {
    const startOne = () =>
      start({
        retried: onEvent('retried', { retry: { delay: 2000 }, maxCrashes: 2 }, failOnce),
        delayed: onEvent('delayed'),
        failing: onEvent('failing', { retry: false }, fail),
        group: onEvent(`/topic/${virtual}paid`, { group: 'billing', retry: false }, fail),
      });
    const both = [await startOne(), await startOne()];

    for (const { client, namespace } of both) {
      for (const pattern of ['retried', 'failing', `/topic/${virtual}paid`])
        await emit(client, pattern, namespace);
      await emit(client, 'delayed', new StompRecordBuilder(namespace).setDelay(100).build());
    }

    for (const { namespace, retried, delayed, log } of both) {
      await eventually(() => expect(retried.seen()).toEqual([namespace, namespace]));
      expect(delayed.seen()).toEqual([namespace]);
      expect(await leftIn(broker.url, `/queue/${namespace}.failing.dlq`)).toEqual([namespace]);
      expect(await leftIn(broker.url, `/queue/${virtual}${namespace}.paid.dlq`)).toEqual([namespace]);
      expect(log).not.toContainEqual(expect.stringMatching(/outside the namespace|wait in this process/));
    }
  });

  const headers = broker.traits.durableHeaders;
  if (headers) {
    it('keep their durable subscriptions apart', async () => {
      const options = { connectHeaders: { 'client-id': unique('durable') } };
      const ann = await start({ news: onEvent('/topic/news', { headers }) }, options);
      await ann.app.close();
      await emit(newClient({ url: broker.url, namespace: ann.namespace }), '/topic/news', 'kept');
      const bob = await start({ news: onEvent('/topic/news', { headers }) }, options);

      const again = await start(
        { news: onEvent('/topic/news', { headers }) },
        { ...options, namespace: ann.namespace },
      );

      expect((await again.news.next()).data).toBe('kept');
      expect(bob.news.seen()).toEqual([]);
    });
  }
});

describe('a namespace', () => {
  it('is applied once, after destinations, also to deadLetter, to pause() and to emits of a handler', async () => {
    const { client, server, namespace } = await start(
      {
        orders: onEvent('orders', { deadLetter: 'failed', retry: false }, async (_, context) => {
          await context.emit('audit', 'seen');
          fail();
        }),
      },
      { destinations: { orders: 'orders.v2', failed: 'orders.failed' } },
    );
    server.pause('orders');
    server.resume('orders');
    await emit(client, 'orders', 'bad');

    const { headers } = await firstIn(broker.url, `/queue/${namespace}.orders.failed`);
    expect(headers['x-original-destination']).toBe(`/queue/${namespace}.orders.v2`);
    expect((await firstIn(broker.url, `/queue/${namespace}.audit`)).text).toBe('seen');
  });

  it('refuses what cannot take it, and what the bare connection would do outside it', async () => {
    const outside = `/queue/${unique('outside')}`;
    const { client, server } = await start({ orders: onEvent('orders') });
    const connection = server.unwrap<StompConnection>();

    await expect(emit(client, `/queue/a,${outside}`, 1)).rejects.toThrow('cannot take the namespace');
    await expect(start({ key: onEvent('/exchange/shop/key') })).rejects.toThrow('cannot take the namespace');
    await expect(connection.send(outside, 'leak')).rejects.toThrow('is outside the namespace');
    await expect(connection.subscribe(outside)).rejects.toThrow('is outside the namespace');
    expect(() => connection.begin().send(outside, 'leak')).toThrow('is outside the namespace');
    expect(await leftIn(broker.url, outside)).toEqual([]);
  });

  it('lets no reply leave it, and says so', async () => {
    const outside = `/queue/${unique('outside')}`;
    const { namespace, log } = await start({ responder: onRequest('price', () => 'secret') });

    await sendRaw(broker.url, `/queue/${namespace}.price`, '1', { 'reply-to': outside });
    await sendRaw(broker.url, `/queue/${namespace}.price`, '1', {
      'reply-to': `/queue/${namespace}.answers`,
    });

    expect((await firstIn(broker.url, `/queue/${namespace}.answers`)).text).toBe('secret');
    await eventually(() => expect(log).toContainEqual(expect.stringContaining('is outside the namespace')));
    expect(await leftIn(broker.url, outside)).toEqual([]);
  });
});
