// Builds dist/esm and dist/cjs. --sample builds the sample app too; --no-types leaves the declarations out, which is quicker.
// Uses only Node itself until the dependencies are there, so it works on a fresh clone.
import { execFileSync, execSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheEntry, hash } from './cache.cjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const TSC = 'node_modules/typescript/bin/tsc';
const TO_STDERR = { stdio: ['ignore', 2, 2] };

if (!existsSync(TSC)) {
  // `npm pack --dry-run` passes its flag down through the environment.
  execSync('npm ci --include=dev --ignore-scripts --dry-run=false', TO_STDERR);
}
const { COMPILER, transpile } = await import('./transpile.cjs');

const read = (file) => readFileSync(file, 'utf8');
const sourcesIn = (folder) => readdirSync(folder, { recursive: true }).filter((file) => /\.c?ts$/.test(file));

function writeCode(from, to, module) {
  rmSync(to, { recursive: true, force: true });
  for (const file of sourcesIn(from)) {
    const output = join(to, file.replace(/ts$/, 'js'));
    mkdirSync(dirname(output), { recursive: true });
    writeFileSync(output, transpile(read(join(from, file)), join(from, file), { module }));
  }
}

async function writeDeclarations() {
  const sources = sourcesIn('lib').flatMap((file) => [file, read(join('lib', file))]);
  const { path, draft, publish } = cacheEntry(hash(COMPILER, read('tsconfig.build.json'), ...sources));
  if (draft) {
    const flags = [
      '--project',
      'tsconfig.build.json',
      '--emitDeclarationOnly',
      '--noCheck',
      '--outDir',
      draft,
    ];
    execFileSync(process.execPath, [TSC, ...flags], TO_STDERR);
    publish();
  }
  for (const format of ['esm', 'cjs']) cpSync(path, `dist/${format}`, { recursive: true });
  const { removeUnreachableDeclarations } = await import('./declarations.js');
  removeUnreachableDeclarations();
}

writeCode('lib', 'dist/esm', 'esnext');
writeCode('lib', 'dist/cjs', 'commonjs');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');
for (const command of Object.values(JSON.parse(read('package.json')).bin)) chmodSync(command, 0o755);
if (!process.argv.includes('--no-types')) await writeDeclarations();
if (process.argv.includes('--sample')) writeCode('sample-app/src', 'sample-app/dist', 'esnext');
