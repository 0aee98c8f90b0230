import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { afterTest, useBroker } from '../../support/index.js';

const broker = useBroker();
const run = promisify(execFile);

/** Bundles the built package into an ES module that leaves other packages out. Gives the folder of `app/main.mjs`. */
async function bundle(): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'stomp-bundle-'));
  afterTest(() => rmSync(folder, { recursive: true }));
  await run('node_modules/.bin/esbuild', [
    'test/integration/operations/bundled.js',
    ...['--bundle', '--format=esm', '--platform=node', '--packages=external'],
    '--alias:nestjs-stomp-transport=./dist/esm/index.js',
    `--outfile=${join(folder, 'app/main.mjs')}`,
  ]);
  symlinkSync(resolve('node_modules'), join(folder, 'app/node_modules'));
  return folder;
}

it('an ESM bundle, which has no require(), gives spans', async () => {
  const { stdout } = await run(process.execPath, [join(await bundle(), 'app/main.mjs'), broker.url]);

  expect(stdout).toBe('Spans: ["send /queue/bundled"]\n');
});

it('where the API cannot be found from the program either, a warning says so', async () => {
  const folder = await bundle();
  // As a process manager does, which imports the application from a program of its own.
  const launch = ['--eval', "import('./app/main.mjs')", join(folder, 'launcher.js'), broker.url];
  const { stdout } = await run(process.execPath, launch, { cwd: folder });

  expect(stdout).toMatch(/WARN.*@opentelemetry\/api cannot be loaded.*Install it[^]*Spans: \[\]/);
});
