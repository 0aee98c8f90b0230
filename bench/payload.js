/** An order whose JSON has exactly `size` bytes. */
export function orderOf(size = 250) {
  const order = {
    id: 'a3f1c2d4-5b6e-4f70-8a91-b2c3d4e5f607',
    customer: { id: 48213, country: 'DE' },
    lines: [
      { sku: 'BK-1042', quantity: 2, cents: 1250 },
      { sku: 'LM-0007', quantity: 1, cents: 4900 },
    ],
    paid: true,
    note: '',
  };
  order.note = 'x'.repeat(size - JSON.stringify(order).length);
  return order;
}

/** A subject that skipped the work would otherwise look fast. */
export function checkOrder(order) {
  if (order.customer.id !== 48213) throw new Error('A message did not arrive as it was sent.');
}
