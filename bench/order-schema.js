import { z } from 'zod';

/** Describes every field of the order in payload.js. */
export const Order = z.object({
  id: z.string(),
  customer: z.object({ id: z.number(), country: z.string() }),
  lines: z.array(z.object({ sku: z.string(), quantity: z.number(), cents: z.number() })),
  paid: z.boolean(),
  note: z.string(),
});
