import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { afterTest, eventually, LONG_PATIENCE } from '../../support/index.js';

it('the program of `npm run serve` takes orders, reports its health, and ends on SIGTERM', async () => {
  const env = { ...process.env, PORT: '0', STOMP_URL: '', NO_COLOR: '1' };
  const child = spawn(process.execPath, ['sample-app/dist/serve.js'], { env });
  afterTest(() => child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  await eventually(() => expect(output).toContain('Then see'), LONG_PATIENCE);

  const url = /http:\/\/127\.0\.0\.1:\d+/.exec(output)![0];
  const call = async (path: string, init?: RequestInit): Promise<any> =>
    (await fetch(url + path, init)).json();
  const order = (item: string) =>
    call('/orders', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ item, quantity: 1 }),
    });

  const [book, piano] = [await order('book'), await order('piano')];
  await eventually(async () => {
    expect((await call(`/orders/${book.id}`)).status).toBe('shipped');
    expect((await call(`/orders/${piano.id}`)).status).toBe('failed');
  });
  expect(await call('/health')).toMatchObject({ status: 'ok', info: { stomp: { status: 'up' } } });

  child.kill('SIGTERM');
  await once(child, 'close');
  expect(output).toContain('Dead-lettered');
  expect(output).not.toMatch(/Lost the connection|did not finish/);
});
