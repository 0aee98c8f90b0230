import type { INestApplicationContext } from '@nestjs/common';
import { OrdersService } from '../gateway/orders.service.js';
import type { OrderLine } from '../contracts.js';
import { until } from './until.js';

const ORDERS: OrderLine[] = [
  { item: 'book', quantity: 2 },
  { item: 'lamp', quantity: 1 },
  { item: 'unicorn', quantity: 1 },
  { item: 'piano', quantity: 1 },
];

/** Places a few orders, and prints what happens to each. */
export async function showOrders(app: INestApplicationContext): Promise<void> {
  const orders = app.get(OrdersService);
  console.log('\nOrders');
  for (const order of ORDERS) {
    const print = (text: string): void => console.log(`  ${order.quantity} x ${order.item}: ${text}`);
    const placed = await orders.place(order).catch((error: Error) => print(`rejected. ${error.message}`));
    if (!placed) continue;
    print(`priced at ${(placed.total / 100).toFixed(2)} and placed`);
    await until("the order's outcome", () => orders.find(placed.id)?.status !== 'placed');
    const { status, reason } = orders.find(placed.id)!;
    print(status === 'shipped' ? 'shipped' : `dead-lettered. ${reason}`);
  }
}
