// Installs the package outside the checkout, as users do, and uses it there. Needs the npm registry.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { importsOf } from '../../scripts/declarations.js';
import { Project } from './project.js';

const INSTALLED = 'node_modules/nestjs-stomp-transport';
/** Projects are tried side by side, but the tests of one project share its folder. */
const IN_TURN = { concurrency: 1 };
const OPTIONAL_PACKAGES = [
  '@opentelemetry/api@1',
  '@opentelemetry/sdk-trace-node@2',
  'class-transformer@0.5',
  'class-validator@0.14',
];

const checkout = new Project(fileURLToPath(new URL('../..', import.meta.url)));
const scratch = mkdtempSync(join(tmpdir(), 'stomp-package-'));
const repository = new Project(join(scratch, 'repository'));
const unpacked = new Project(join(scratch, 'package'));
let tarball;

/** Commits the working tree to a repository of its own, so that uncommitted changes count and old builds do not. */
async function snapshot() {
  const files = await checkout.run('git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0')) {
    if (file && existsSync(checkout.path(file))) repository.copy(checkout.path(file), file);
  }
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgSign=false'];
  await repository.run('git', 'init');
  await repository.run('git', 'add', '.');
  await repository.run('git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-qm', 'Snapshot');
}

async function pack() {
  symlinkSync(checkout.path('node_modules'), repository.path('node_modules'));
  const [{ filename }] = JSON.parse(await repository.run('npm', 'pack', '--json'));
  tarball = repository.path(filename);
  await repository.run('tar', '-xzf', tarball, '-C', scratch);
}

function projectFrom(template, name = template) {
  const project = new Project(join(scratch, name));
  project.copy(checkout.path('test/package/projects', template));
  return project;
}

function filesIn(folder) {
  return readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
}

function digestsOf(folder) {
  const digest = (name) =>
    createHash('sha256')
      .update(readFileSync(join(folder, name)))
      .digest('hex');
  return Object.fromEntries(filesIn(folder).map((name) => [name, digest(name)]));
}

/** Compiles the README's first example, and runs it on the broker that the README offers. */
async function runReadmeExample(t, project) {
  const [, example] = /^```ts\n(.*?)^```$/ms.exec(readFileSync(unpacked.path('README.md'), 'utf8'));
  const [, promised] = /prints "(.+)"/.exec(example);
  project.write('src/main.ts', example);
  await project.bin('tsc');

  const command = [project.path('node_modules/.bin/stomp-broker'), '--port', '0'];
  const broker = await project.start(t, command, /^Listening on (.+)/);
  const env = { STOMP_URL: broker.match[1] };
  const app = await project.start(t, ['node', 'dist/main.js'], new RegExp(`^${promised}$`), env);
  assert.ok([0, 'SIGTERM'].includes(await app.stop()));
  assert.equal(await broker.stop(), 0);
}

/** Runs a file of `node:test` cases, which must also let its process end by itself. */
async function runTests(project, file) {
  assert.match(await project.run('node', '--test-reporter=tap', file), /^# pass [1-9]/m);
}

describe('the package', { concurrency: true }, () => {
  before(async () => {
    await snapshot();
    await pack();
  });
  after(() => rmSync(scratch, { recursive: true, force: true }));

  describe('as a tarball', () => {
    it('satisfies publint', () => checkout.bin('publint', 'run', '--strict', tarball));

    it('has the right types for every way of resolving modules', () => checkout.bin('attw', tarball));

    it('holds only the builds, the manifest, the README and the licence', () => {
      const others = filesIn(unpacked.folder).filter(
        (name) => !/^dist\/(?:esm|cjs)\/[\w/.-]+\.(?:c?js|d\.ts)$/.test(name),
      );
      assert.deepEqual(others.sort(), ['LICENSE', 'README.md', 'dist/cjs/package.json', 'package.json']);
    });

    it('declares its types with those of Node, Nest and RxJS alone', () => {
      const declarations = filesIn(unpacked.folder).filter((name) => name.endsWith('.d.ts'));
      const imports = new Set(declarations.flatMap((name) => importsOf(unpacked.path(name))));
      assert.deepEqual([...imports].filter((name) => !/^(?:\.|node:)/.test(name)).sort(), [
        '@nestjs/common',
        '@nestjs/microservices',
        '@nestjs/testing',
        'rxjs',
      ]);
    });
  });

  describe('from a git URL', IN_TURN, () => {
    const project = projectFrom('nest-12-esm', 'from-git');
    before(() => project.install(`git+${pathToFileURL(repository.folder)}`));

    it('is the tarball, byte for byte', () => {
      assert.deepEqual(digestsOf(project.path(INSTALLED)), digestsOf(unpacked.folder));
    });

    it("runs the README's example, with no optional package", (t) => {
      assert.ok(!existsSync(project.path('node_modules/@opentelemetry')));
      return runReadmeExample(t, project);
    });
  });

  for (const template of ['nest-12-esm', 'nest-11-cjs']) {
    describe(`in ${template}`, IN_TURN, () => {
      const project = projectFrom(template);
      before(() => project.install(tarball, ...OPTIONAL_PACKAGES));

      it("runs the README's example", (t) => runReadmeExample(t, project));

      it('replies, retries, validates, commits, drains and traces', async () => {
        project.copy(checkout.path('test/package/shared'), 'src');
        await project.bin('tsc');
        await runTests(project, 'dist/transport.js');
      });

      if (template === 'nest-11-cjs') it('runs a Jest test with the test kit', () => project.bin('jest'));
    });
  }

  describe('without Nest', IN_TURN, () => {
    const project = projectFrom('no-nest');
    before(() => project.install(tarball));

    it('brings no package but ws', async () => {
      const installed = JSON.parse(await project.run('npm', 'query', '.prod'));
      const folders = installed.map(({ location }) => location).filter(Boolean);
      assert.deepEqual(folders.sort(), [INSTALLED, 'node_modules/ws']);
    });

    it('runs /engine and /broker, from ESM and from CommonJS', async () => {
      for (const name of ['src/engine.mts', 'src/engine.cts'])
        project.copy(project.path('src/engine.ts'), name);
      await project.bin('tsc');
      await runTests(project, 'dist/engine.mjs');
      await runTests(project, 'dist/engine.cjs');
    });
  });
});
