// What the services say to each other. This file imports no Nest, so it could be a package that they all install.
import { defineEvent, defineRequest } from 'nestjs-stomp-transport/contracts';
import { z } from 'zod';

export const OrderLine = z.object({ item: z.string().min(1), quantity: z.int().min(1).max(1000) });
export type OrderLine = z.infer<typeof OrderLine>;

const Cents = z.int().min(0).describe('An amount in cents.');

export const Order = OrderLine.extend({ id: z.string(), total: Cents });
export type Order = z.infer<typeof Order>;

export const PriceOrder = defineRequest('orders.price', {
  input: OrderLine,
  output: Cents,
  description: 'Asks what an order would cost.',
});

export const OrderPlaced = defineEvent('orders.placed', {
  schema: Order,
  description: 'A customer has ordered.',
});

export const OrderShipped = defineEvent('orders.shipped', {
  schema: Order,
  description: 'The order has left the warehouse.',
});

export const OrderFailed = defineEvent('orders.placed.dlq', {
  schema: Order,
  description: 'The order could not be fulfilled. The header x-error-message says why.',
});

export const InvoiceDue = defineEvent('invoices.due', {
  schema: Order,
  description: "The order must be invoiced. The event's id is that of the order.",
});
