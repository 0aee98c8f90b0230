import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { useBroker } from '../../support/index.js';

const broker = useBroker();

it('without an SDK, OpenTelemetry is not even loaded, though it is installed', async () => {
  const script = fileURLToPath(new URL('without-telemetry.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [script, broker.url], { timeout: 25_000 });

  const { headers, loaded } = JSON.parse(stdout);
  expect(loaded).toEqual([]);
  expect(headers).toHaveProperty('correlation-id');
  expect(headers).not.toHaveProperty('traceparent');
});
