// Builds dist/esm and dist/cjs. Uses only Node itself until the dependencies are there, so it works on a fresh clone.
import { execFileSync, execSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const TSC = 'node_modules/typescript/bin/tsc';
const LAST_OUTPUT = 'dist/cjs/package.json';

function isFresh() {
  if (!existsSync(LAST_OUTPUT)) return false;
  const builtAt = statSync(LAST_OUTPUT).mtimeMs;
  const sources = readdirSync('lib', { recursive: true }).map((file) => `lib/${file}`);
  const scripts = ['scripts/build.js', 'scripts/declarations.js'];
  const inputs = ['lib', 'tsconfig.json', 'tsconfig.build.json', ...scripts, ...sources];
  return inputs.every((file) => statSync(file).mtimeMs < builtAt);
}

function compile(...flags) {
  execFileSync(process.execPath, [TSC, '-p', 'tsconfig.build.json', ...flags], { stdio: ['ignore', 2, 2] });
}

if (!existsSync(TSC)) {
  // `npm pack --dry-run` passes its flag down through the environment.
  execSync('npm ci --include=dev --ignore-scripts --dry-run=false', { stdio: ['ignore', 2, 2] });
}
if (!isFresh()) {
  rmSync('dist', { recursive: true, force: true });
  compile();
  compile('--module', 'commonjs', '--moduleResolution', 'bundler', '--outDir', 'dist/cjs', '--noCheck');
  const { removeUnreachableDeclarations } = await import('./declarations.js');
  removeUnreachableDeclarations();
  chmodSync('dist/esm/broker/cli.js', 0o755);
  writeFileSync(LAST_OUTPUT, '{ "type": "commonjs", "sideEffects": false }\n');
}
