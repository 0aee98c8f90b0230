import { expect, it } from '@jest/globals';
import { last, newClient, range } from '../behaviour/nest/apps-and-clients.js';
import { eventually, LONG_PATIENCE, useBroker } from '../support/index.js';
import { buildRecipe, createDatabase, Service, typeErrorsOfRecipe } from './recipe.js';

const PAGE = 'docs/guide/rate-limits.md';
const EVENTS = 48;
const broker = useBroker();

it('the shared limiter of the guide compiles in strict mode', () => {
  expect(typeErrorsOfRecipe(PAGE)).toEqual([]);
});

it('two instances share one limit, and wait while its table is missing', async () => {
  const { url, query } = await createDatabase(PAGE);
  const program = buildRecipe(PAGE);
  const services = range(2).map(() => new Service(program, { STOMP_URL: broker.url, DATABASE_URL: url }));
  await Promise.all(services.map((service) => service.start()));
  const printed = () => services.map(({ log }) => log.match(/Printed label \d+/g) ?? []);
  await query('ALTER TABLE rate_limits RENAME TO missing');
  const client = newClient({ url: broker.url });
  await Promise.all(range(EVENTS).map((id) => last(client.emit('labels.wanted', { id }))));
  for (const service of services)
    await eventually(() => expect(service.log).toMatch(/The rateLimit function .* failed.*rate_limits/));
  expect(printed().flat()).toEqual([]);

  const start = performance.now();
  await query('ALTER TABLE missing RENAME TO rate_limits');
  await eventually(() => expect(new Set(printed().flat()).size).toBe(EVENTS), LONG_PATIENCE);

  // Four runs start in each window of 250 ms. With a limit for each instance, it would take half as long.
  // The library dates a window by when its query was made, so the first ones can begin before `start`.
  expect(performance.now() - start).toBeGreaterThan((EVENTS / 4 - 3) * 250);
  for (const labels of printed()) expect(labels.length).toBeGreaterThan(0);
  expect(printed().flat()).toHaveLength(EVENTS);
});
