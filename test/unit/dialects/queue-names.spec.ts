import { describe, expect, it } from '@jest/globals';
import { crashJournalOf, deadLetterQueueOf } from '../../../lib/dialects/queue-names.js';

describe('the dead-letter queue', () => {
  it.each([
    ['/queue/orders', 'orders'],
    ['/amq/queue/orders', 'orders'],
    ['/queue/orders?consumer.exclusive=true', 'orders'],
    ['/queue/a,b', 'a.b'],
    ['/exchange/shop/orders.*', 'shop.orders.any'],
    ['/topic/orders.#', 'orders.all'],
    ['/topic/orders.>', 'orders.all'],
  ])('of %s is one plain queue', (subscribed, name) => {
    expect(deadLetterQueueOf(subscribed)).toBe(`/queue/${name}.dlq`);
  });
});

describe('the crash journal', () => {
  it('lies beside the dead-letter queue, and each group has its own', () => {
    expect(crashJournalOf('/queue/orders', undefined)).toBe('/queue/orders.crashes');
    expect(crashJournalOf('/topic/orders.*', 'billing')).toBe('/queue/orders.any.billing.crashes');
  });
});
