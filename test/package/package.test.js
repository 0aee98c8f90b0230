// Installs the package outside the checkout, as users do, and uses it there. Needs the npm registry.
// released/ holds the projects and programs of earlier releases, which must keep working. New ones go in programs/.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { importsOf } from '../../scripts/declarations.js';
import { compileContracts, SCHEMA_PACKAGES } from './contracts.js';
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

const OLDEST_NEST = '11.0.0';
/** The first that takes a strategy from `useFactory`, as the README's example gives it. */
const OLDEST_NEST_FOR_README = '11.1.2';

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
  project.copy(checkout.path('test/package/released/projects', template));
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

/** Puts the README's first example in a project: today's, and the released one. */
function addExamples(project) {
  const [, example] = /^```ts\n(.*?)^```$/ms.exec(readFileSync(unpacked.path('README.md'), 'utf8'));
  project.write('src/main.ts', example);
  project.copy(checkout.path('test/package/released/readme.ts'), 'src/readme.ts');
}

function addNestPrograms(project) {
  addExamples(project);
  project.copy(checkout.path('test/package/released/shared'), 'src');
  project.copy(checkout.path('test/package/released/8e1a088'), 'src');
  project.copy(project.path('src/stored-messages.json'), 'stored-messages.json');
  project.copy(checkout.path('test/package/programs/describe.ts'), 'src/describe.ts');
  project.copy(checkout.path('test/package/programs/nest-internals.ts'), 'src/nest-internals.ts');
  project.copy(checkout.path('test/package/programs/released-types.ts'), 'src/released-types.ts');
}

function startBroker(t, project) {
  const command = [project.path('node_modules/.bin/stomp-broker'), '--port', '0'];
  return project.start(t, command, /^Listening on (.+)/);
}

/** Runs a compiled example on the broker that the README offers. */
async function runExample(t, project, name) {
  const [, promised] = /prints "(.+)"/.exec(readFileSync(project.path(`src/${name}.ts`), 'utf8'));
  const broker = await startBroker(t, project);
  const env = { STOMP_URL: broker.match[1] };
  const app = await project.start(t, ['node', `dist/${name}.js`], new RegExp(`^${promised}$`), env);
  assert.ok([0, 'SIGTERM'].includes(await app.stop()));
  assert.equal(await broker.stop(), 0);
}

async function installNest(project, version) {
  const names = ['common', 'core', 'microservices', 'platform-fastify', 'testing'];
  // Nest 11.0.0 still names Nest 10 as its peer.
  const flags = ['--save-exact', '--legacy-peer-deps'];
  await project.install(...flags, ...names.map((name) => `@nestjs/${name}@${version}`));
  for (const name of names) {
    const manifest = readFileSync(project.path(`node_modules/@nestjs/${name}/package.json`), 'utf8');
    assert.equal(JSON.parse(manifest).version, version);
  }
}

/** Runs a file of `node:test` cases, which must also let its process end by itself. */
async function runTests(project, file) {
  assert.match(await project.run('node', '--test-reporter=tap', file), /^# pass [1-9]/m);
}

it('the released programs and samples are unchanged', () => {
  const lines = readFileSync(checkout.path('test/package/released.sha256'), 'utf8').trim().split('\n');
  const frozen = Object.fromEntries(lines.map((line) => line.split('  ').reverse()));
  assert.deepEqual(digestsOf(checkout.path('test/package/released')), frozen);
});

describe('the package', { concurrency: true }, () => {
  before(async () => {
    await snapshot();
    await pack();
  });
  after(() => rmSync(scratch, { recursive: true, force: true }));

  describe('as a tarball', () => {
    it('satisfies publint', () => checkout.bin('publint', 'run', '--strict', tarball));

    it('has the right types for every way of resolving modules', () => checkout.bin('attw', tarball));

    it('holds only the builds, the manifest, the manual and the licence', () => {
      const others = filesIn(unpacked.folder).filter(
        (name) => !/^dist\/(?:esm|cjs)\/[\w/.-]+\.(?:c?js|d\.ts)$/.test(name),
      );
      const manual = [
        'README.md',
        'compose.yaml',
        ...filesIn(checkout.path('docs')).map((name) => `docs/${name}`),
      ];
      assert.deepEqual(others.sort(), [...manual, 'LICENSE', 'dist/cjs/package.json', 'package.json'].sort());
    });

    it('has no script that npm would ask a user to approve', () => {
      const { scripts } = JSON.parse(readFileSync(unpacked.path('package.json'), 'utf8'));
      assert.deepEqual(
        ['preinstall', 'install', 'postinstall', 'prepare'].filter((name) => name in scripts),
        [],
      );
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

    it("runs the README's example, with no optional package", async (t) => {
      assert.ok(!existsSync(project.path('node_modules/@opentelemetry')));
      addExamples(project);
      await project.bin('tsc');
      await runExample(t, project, 'main');
    });
  });

  for (const [template, major] of Object.entries({ 'nest-12-esm': 12, 'nest-11-cjs': 11 })) {
    describe(`in ${template}`, IN_TURN, () => {
      const project = projectFrom(template);
      before(async () => {
        await project.install(
          tarball,
          `@nestjs/platform-fastify@${major}`,
          ...OPTIONAL_PACKAGES,
          ...SCHEMA_PACKAGES,
        );
        addNestPrograms(project);
      });

      it('compiles', () => project.bin('tsc'));
      it("runs the README's example", (t) => runExample(t, project, 'main'));
      it("runs the released README's example", (t) => runExample(t, project, 'readme'));
      it('replies, retries, validates, commits, drains and traces', () =>
        runTests(project, 'dist/transport.js'));
      it('runs the programs of the second release, and opens its stored messages', async () => {
        await runTests(project, 'dist/api.js');
        await runTests(project, 'dist/behaviour.js');
      });
      it('describes an application', () => runTests(project, 'dist/describe.js'));
      it("works with Nest's private parts, and with Fastify alone", () => {
        assert.ok(!existsSync(project.path('node_modules/@nestjs/platform-express')));
        return runTests(project, 'dist/nest-internals.js');
      });
      it('checks the types of contracts, and runs those of another package', async () => {
        await compileContracts(project);
        await runTests(project, 'contracts/shared.js');
      });
      if (major !== 11) return;

      it('runs a Jest test with the test kit', () => project.bin('jest'));

      it(`runs the README's example on Nest ${OLDEST_NEST_FOR_README}`, async (t) => {
        await installNest(project, OLDEST_NEST_FOR_README);
        await runExample(t, project, 'main');
      });

      describe(`on Nest ${OLDEST_NEST}`, IN_TURN, () => {
        before(() => installNest(project, OLDEST_NEST));

        it('compiles', () => project.bin('tsc'));
        it("says why the README's example cannot start", async (t) => {
          const [, url] = (await startBroker(t, project)).match;
          await assert.rejects(
            project.run('env', `STOMP_URL=${url}`, 'node', 'dist/main.js'),
            new RegExp(`Upgrade Nest to ${OLDEST_NEST_FOR_README}`),
          );
        });
        it('replies, retries, validates, commits, drains and traces', () =>
          runTests(project, 'dist/transport.js'));
        it('describes an application', () => runTests(project, 'dist/describe.js'));
        it("works with Nest's private parts", () => runTests(project, 'dist/nest-internals.js'));
      });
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

    it('runs /engine, /broker, /contracts, /dead-letters and the commands, from ESM and from CommonJS', async () => {
      for (const format of ['mts', 'cts']) {
        project.copy(project.path('src/engine.ts'), `src/engine.${format}`);
        project.copy(checkout.path('test/package/programs/dead-letters.ts'), `src/dead-letters.${format}`);
        project.copy(checkout.path('test/package/programs/contracts.ts'), `src/contracts.${format}`);
      }
      await project.bin('tsc');
      for (const name of ['engine', 'dead-letters', 'contracts']) {
        for (const format of ['mjs', 'cjs']) await runTests(project, `dist/${name}.${format}`);
      }
    });
  });
});
