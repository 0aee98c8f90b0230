// Runs `npm test` on another major version of Node, which npm fetches into its own cache.
// Usage: node scripts/test-on-node.js <major> [arguments for Jest]
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { delimiter, dirname } from 'node:path';

const [major, ...jestArguments] = process.argv.slice(2);
const output = (args, env) =>
  execFileSync('npm', args, { env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim();

const binary = output(['exec', '--yes', `--package=node@${major}`, '--', 'node', '-p', 'process.execPath']);
const env = { ...process.env, PATH: dirname(binary) + delimiter + process.env.PATH };

const version = output(['exec', '--call', 'node --version'], env);
assert.ok(version.startsWith(`v${major}.`), `Scripts would run on Node ${version}, not on Node ${major}.`);
console.log(`Testing on Node ${version}`);
process.exitCode = spawnSync('npm', ['test', '--', ...jestArguments], { env, stdio: 'inherit' }).status ?? 1;
