import pg from 'pg';
import { brokerSet } from '../scripts/brokers/index.js';

const INSERT = 'INSERT INTO orders SELECT * FROM unnest($1::text[], $2::int[])';

/** Gives `work` the URL of a fresh PostgreSQL server with the table `orders`. */
export async function withTable(set, work) {
  const { postgres } = brokerSet(set);
  try {
    await postgres.start();
    const pool = new pg.Pool({ connectionString: postgres.url });
    await pool
      .query('CREATE TABLE IF NOT EXISTS orders (id text, customer integer)')
      .finally(() => pool.end());
    return await work(postgres.url);
  } finally {
    await postgres.wipe();
  }
}

/** A function that stores some orders with one statement. */
export function inserterFor(url) {
  const pool = new pg.Pool({ connectionString: url });
  return (orders) =>
    pool.query(INSERT, [orders.map(({ id }) => id), orders.map(({ customer }) => customer.id)]);
}
