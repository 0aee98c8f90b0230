import { expect, it } from '@jest/globals';
import { StompConnection } from '../../lib/engine/index.js';
import { afterTest, eventually, PATIENCE, useBroker } from '../support/index.js';
import { buildRecipe, createDatabase, Service, typeErrorsOfRecipe } from './recipe.js';

const broker = useBroker();

async function startRecipe() {
  const { url, query } = await createDatabase();
  const service = new Service(buildRecipe(), { STOMP_URL: broker.url, DATABASE_URL: url });
  await service.start();
  const client = await StompConnection.connect({ url: broker.url });
  afterTest(() => client.close());

  const pay = (id: string, cents: number) =>
    client.send('/queue/payments.received', JSON.stringify({ account: 'ada', cents }), {
      headers: { 'content-type': 'application/json', 'x-message-id': id, tenant: 'acme' },
    });
  const settled = (outboxRows = 0) =>
    eventually(async () => {
      const isEmpty = { depth: 0, unacknowledged: 0 };
      expect(broker.embedded.queue('/queue/payments.received')).toMatchObject(isEmpty);
      expect(await query('SELECT id FROM outbox')).toHaveLength(outboxRows);
      expect(broker.embedded.queue('/queue/accounts.credited')).toMatchObject(isEmpty);
    });
  return { service, client, query, pay, settled };
}

it('compiles in strict mode', () => {
  expect(typeErrorsOfRecipe()).toEqual([]);
});

it('credits and notifies once for an event that arrives many times at once', async () => {
  const { service, query, pay, settled } = await startRecipe();
  await Promise.all([pay('a', 5), pay('a', 5), pay('a', 5), pay('b', 7)]);
  await settled();

  expect(await query('SELECT * FROM accounts')).toEqual([{ name: 'ada', cents: '12' }]);
  expect(await query('SELECT message FROM notifications ORDER BY message')).toEqual([
    { message: 'You have received 5 cents.' },
    { message: 'You have received 7 cents.' },
  ]);
  await service.end('SIGTERM');
  expect(service.log).not.toMatch(/WARN|ERROR/);
});

it('notifies once for an outbox row that is sent twice, beside one that cannot be sent', async () => {
  const { query, settled } = await startRecipe();
  await query(`INSERT INTO outbox (pattern, payload) VALUES ('/nowhere/at-all', '{}')`);
  for (let time = 0; time < 2; time++) {
    await query(`INSERT INTO outbox (id, pattern, payload)
      VALUES ('00000000-0000-0000-0000-000000000001', 'accounts.credited', '{"account":"ada","cents":5}')`);
    await settled(1);
  }
  expect(await query('SELECT account FROM notifications')).toEqual([{ account: 'ada' }]);
});

it('sends an outbox row with the headers of the event that caused it', async () => {
  const { pay, settled } = await startRecipe();
  const tenants: unknown[] = [];
  broker.embedded.on('message', ({ destination, headers }) => {
    if (destination === '/queue/accounts.credited') tenants.push(headers.tenant);
  });

  await pay('with-tenant', 5);

  await eventually(() => expect(tenants).toEqual(['acme']));
  await settled();
});

it('changes nothing for an event whose transaction fails', async () => {
  const { client, query, pay, settled } = await startRecipe();
  const deadLetters = await client.subscribe('/queue/payments.received.dlq');
  await query(`ALTER TABLE outbox ADD CONSTRAINT not_13 CHECK (payload->>'cents' <> '13')`);
  await pay('unlucky', 13);

  const { headers } = await deadLetters.receive({ timeout: PATIENCE });
  expect(headers['x-error-message']).toContain('not_13');
  await settled();
  expect([await query('SELECT * FROM accounts'), await query('SELECT * FROM inbox')]).toEqual([[], []]);
});
