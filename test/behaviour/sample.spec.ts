import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { useBroker } from '../support/index.js';

const broker = useBroker();

it('runs the program of `npm start` on the broker that STOMP_URL names', async () => {
  const options = { env: { ...process.env, STOMP_URL: broker.url }, timeout: 120_000 };
  const { stdout } = await promisify(execFile)(process.execPath, ['sample-app/dist/main.js'], options);

  expect(stdout).toContain(`:${new URL(broker.url).port} (`);
  expect(stdout).toContain('2 x book: shipped');
  expect(stdout).toContain('1 x unicorn: rejected. We do not sell "unicorn".');
  expect(stdout).toContain('1 x piano: dead-lettered. The crane is out of order.');
  expect(stdout).toContain('The breaker of /queue/invoices.due is open; health is up');
  expect(stdout).toContain('All 20 orders are invoiced');
  expect(stdout).toContain('There is no tax rate for "plant".');
  expect(stdout).toContain('1 x plant: invoiced at 16.05');
});
