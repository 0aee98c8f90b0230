import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';

it('has a current asyncapi.json. If this fails, run: npm run asyncapi', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ['sample-app/dist/async-api.js']);

  expect(readFileSync('sample-app/asyncapi.json', 'utf8')).toBe(stdout);
});
