// The frozen programs of the second release, run on today's build. test/package also compiles them.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { transpile } from '../../../scripts/transpile.cjs';

const cwd = fileURLToPath(new URL('../../package/released/8e1a088/', import.meta.url));

it.each(['api.ts', 'behaviour.ts'])('the released %s still works', async (file) => {
  const code = transpile(readFileSync(cwd + file, 'utf8'), file, { module: 'esnext' });
  const args = ['--test-reporter=tap', '--input-type=module', '--eval', code];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd }).catch((error) => error);

  expect(stdout).toMatch(/^# pass [1-9]\d*\n# fail 0\n# cancelled 0$/m);
});
