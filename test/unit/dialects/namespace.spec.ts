import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  headersInNamespace,
  inNamespace,
  isInNamespace,
  requireNamespace,
} from '../../../lib/dialects/namespace.js';
import { crashJournalOf, deadLetterQueueOf } from '../../../lib/dialects/queue-names.js';
import { resolveSettings } from '../../../lib/engine/internal.js';

describe('a namespace', () => {
  it.each([
    ['/queue/orders', '/queue/ann.orders'],
    ['/queue/ann.orders', '/queue/ann.ann.orders'],
    ['/amq/queue/orders', '/amq/queue/ann.orders'],
    ['/topic/#', '/topic/ann.#'],
    ['/topic/VirtualTopic.>', '/topic/VirtualTopic.ann.>'],
    ['/queue/VirtualTopic.news.dlq', '/queue/VirtualTopic.ann.news.dlq'],
    ['/queue/Consumer.us.VirtualTopic.news', '/queue/Consumer.us.VirtualTopic.ann.news'],
    ['/queue/Consumer.>.VirtualTopic.news', '/queue/ann.Consumer.>.VirtualTopic.news'],
    ['/queue/orders?consumer.exclusive=true', '/queue/ann.orders?consumer.exclusive=true'],
    ['/queue/orders::large', '/queue/ann.orders::ann.large'],
    ['/reply-queue/amq.gen-4f1c', '/reply-queue/amq.gen-4f1c'],
  ])('makes %s into %s', (given, expected) => {
    expect(inNamespace(given, 'ann')).toBe(expected);
  });

  it.each(['/exchange/shop/orders', '/queue/a,b', '/queue/topic://a', '/reply-queue/orders', '/queue/', 'a'])(
    'cannot be given to %s',
    (destination) => {
      expect(() => inNamespace(destination, 'ann')).toThrow('cannot take the namespace "ann"');
    },
  );

  it.each([
    '/queue/orders',
    '/queue/anna.orders',
    '/queue/ann.a,b',
    '/queue/ann.a::b',
    '/topic/*.orders',
    '/queue/Consumer.*.ann.orders',
    '/exchange/ann.shop',
    '/reply-queue/bob.orders',
    'queue://bob.orders',
    'temp-queue://bob.orders',
    '/remote-temp-queue/a::bob.orders',
    '/remote-temp-queue/>',
    '/remote-temp-queue/ID:a,queue://bob.orders',
  ])('does not hold %s', (destination) => {
    expect(isInNamespace(destination, 'ann')).toBe(false);
  });

  it('holds every name that it makes and the queues derived from it, and no other namespace does', () => {
    const word = fc.constantFrom('a', 'ann', 'bob', '*', '#', '>', 'VirtualTopic', 'Consumer', 'x::y', '');
    const name = fc.array(word, { minLength: 2, maxLength: 5 }).map((words) => words.join('.'));
    const property = fc.property(fc.constantFrom('/queue/', '/topic/'), name, (kind, rest) => {
      const made = inNamespace(kind + rest, 'ann');
      for (const destination of [made, deadLetterQueueOf(made), crashJournalOf(made, 'billing')]) {
        expect([isInNamespace(destination, 'ann'), isInNamespace(destination, 'bob')]).toEqual([true, false]);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it('covers the headers that name a queue', () => {
    const check = (headers: Record<string, string>) => () => requireNamespace('/topic/ann.a', headers, 'ann');
    const expiry = { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': 'expired' };

    expect(headersInNamespace({ 'x-queue-name': 'audit' }, 'ann')).toEqual({ 'x-queue-name': 'ann.audit' });
    expect(check(headersInNamespace(expiry, 'ann'))).not.toThrow();
    expect(check(expiry)).toThrow('"x-dead-letter-exchange" is outside the namespace');
    expect(check({ 'x-dead-letter-exchange': 'shared' })).toThrow('is outside the namespace');
    expect(check({ 'x-queue-name': 'audit' })).toThrow('"x-queue-name" is outside the namespace');
  });

  it.each([
    '',
    ' ann',
    'ann.',
    '*',
    'a,b',
    'a/b',
    'VirtualTopic',
    'Consumer.x',
    'amq',
    'a'.repeat(101),
    null,
  ])('cannot be %j', (namespace) => {
    expect(() => resolveSettings({ namespace: namespace as string })).toThrow('Option "namespace" must');
  });
});
