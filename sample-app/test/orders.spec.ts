import { afterEach, beforeEach, expect, it } from '@jest/globals';
import type { INestApplication } from '@nestjs/common';
import { replayDeadLetters } from 'nestjs-stomp-transport/dead-letters';
import { StompTestKit } from 'nestjs-stomp-transport/testing';
import { AppModule } from '../src/app.module.js';
import { LedgerService } from '../src/billing/ledger.service.js';
import { InvoiceDue, OrderPlaced, OrderShipped } from '../src/contracts.js';

let kit: StompTestKit<INestApplication>;

beforeEach(async () => {
  kit = await StompTestKit.start(
    { imports: [AppModule] },
    { hybrid: true, setup: (app) => app.useLogger(false) },
  );
  await kit.app.listen(0, '127.0.0.1');
});
afterEach(() => kit.close());

async function http(path: string, body?: object) {
  const post = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  };
  const response = await fetch(`${await kit.app.getUrl()}${path}`, body && post);
  return { status: response.status, body: (await response.json()) as any };
}

it('an order is priced, placed and shipped', async () => {
  const { status, body } = await http('/orders', { item: 'book', quantity: 2 });
  await kit.settled();

  expect(status).toBe(201);
  const order = { id: body.id, item: 'book', quantity: 2, total: 2500 };
  expect(kit.emitted(OrderShipped).map(({ data }) => data)).toEqual([order]);
  expect(kit.acked(OrderPlaced)).toHaveLength(1);
  expect((await http(`/orders/${body.id}`)).body.status).toBe('shipped');
});

it('an order that cannot be fulfilled ends in the dead-letter queue, and nothing is shipped', async () => {
  const { body } = await http('/orders', { item: 'piano', quantity: 1 });
  await kit.settled();

  expect(kit.deadLettered(OrderPlaced)).toMatchObject([
    {
      data: { id: body.id },
      headers: { 'x-attempts': '3', 'x-error-message': 'The crane is out of order.' },
    },
  ]);
  expect(kit.emitted(OrderShipped)).toEqual([]);
  expect((await http(`/orders/${body.id}`)).body.status).toBe('failed');
});

it('an invoice without a tax rate is a dead letter, until it is replayed', async () => {
  const ledger = kit.app.get(LedgerService);
  const { body } = await http('/orders', { item: 'plant', quantity: 1 });
  await kit.settled();
  expect(kit.deadLettered(InvoiceDue)).toMatchObject([{ headers: { 'x-message-id': body.id } }]);

  ledger.taxRates.set('plant', 0.07);
  await replayDeadLetters('invoices.due.dlq', { connection: { url: kit.broker.url }, limit: 1 });
  await kit.settled();
  expect(ledger.invoices.get(body.id)).toBe(1605);
});

it('an invalid event is dead-lettered at once, with the reason', async () => {
  // With the plain pattern, the kit sends what the contract would refuse.
  await kit.emit('orders.placed', { id: '1', item: 'book', quantity: 0, total: 0 });

  expect(kit.deadLettered(OrderPlaced)).toMatchObject([
    {
      headers: {
        'x-attempts': '1',
        'x-error-message': expect.stringContaining('quantity is invalid (too small)'),
      },
    },
  ]);
});

it('HTTP refuses an invalid order, and one for an unknown item', async () => {
  expect((await http('/orders', { item: 'book', quantity: 'many' })).status).toBe(400);
  expect(await http('/orders', { item: 'unicorn', quantity: 1 })).toMatchObject({
    status: 422,
    body: { message: 'We do not sell "unicorn".' },
  });
  expect(kit.emitted(OrderPlaced)).toEqual([]);
});

it('/health follows the broker', async () => {
  expect(await http('/health')).toMatchObject({ status: 200, body: { info: { stomp: { status: 'up' } } } });

  const lost = new Promise((resolve) => kit.app.getMicroservices()[0]!.on('disconnect', resolve));
  await kit.broker.close();
  await lost;
  expect(await http('/health')).toMatchObject({
    status: 503,
    body: { error: { stomp: { status: 'down' } } },
  });
});
