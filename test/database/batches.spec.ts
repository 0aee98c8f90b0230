import { expect, it } from '@jest/globals';
import { randomUUID } from 'node:crypto';
import { last, leftIn, newClient, range } from '../behaviour/nest/apps-and-clients.js';
import { eventually, LONG_PATIENCE, useBroker } from '../support/index.js';
import { buildRecipe, createDatabase, Service, typeErrorsOfRecipe } from './recipe.js';

const PAGE = 'docs/guide/batches.md';
const broker = useBroker();

it('the batch handler of the guide compiles in strict mode', () => {
  expect(typeErrorsOfRecipe(PAGE)).toEqual([]);
});

it('stores each good row once, rides out a missing table, and dead-letters only the bad row', async () => {
  const { url, query } = await createDatabase(PAGE);
  const views = range(1200).map((n) => ({ id: randomUUID(), page: `/${n}`, seconds: n === 700 ? -1 : n }));
  const client = newClient({ url: broker.url });
  await Promise.all([...views, views[0]].map((view) => last(client.emit('page.viewed', view))));
  await query('ALTER TABLE views RENAME TO missing');
  const service = new Service(buildRecipe(PAGE), { STOMP_URL: broker.url, DATABASE_URL: url });
  await service.start();
  await eventually(() => expect(service.log).toContain('has opened'));
  await query('ALTER TABLE missing RENAME TO views');

  await eventually(() => expect(service.log).toMatch(/Dead-lettered.*views_seconds_check/), LONG_PATIENCE);
  await eventually(async () =>
    expect(await query('SELECT count(*)::int FROM views')).toEqual([{ count: 1199 }]),
  );
  await service.end('SIGTERM');
  expect(await leftIn(broker.url, '/queue/page.viewed.dlq')).toEqual([JSON.stringify(views[700])]);
});
