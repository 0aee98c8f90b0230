// Jest loads every module again for each test file, and Nest and RxJS have about 900. Here they become one.
// Each of their files gets a stand-in that exports from the bundle, so a deep import still finds the same classes.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { cacheEntry, hash } from '../cache.cjs';

const MODULES = fileURLToPath(new URL('../../node_modules', import.meta.url));
const NEST = ['@nestjs/common', '@nestjs/core', '@nestjs/microservices'];
const INLINED = [...NEST, 'rxjs', 'iterare', 'tslib', 'uid', 'fast-safe-stringify'];

const scriptsOf = (name) =>
  readdirSync(join(MODULES, name), { recursive: true })
    .filter((file) => file.endsWith('.js') && !file.includes('node_modules'))
    .map((file) => `${name}/${file}`)
    // Nest publishes a few CommonJS leftovers that nothing can import.
    .filter((file) => !readFileSync(join(MODULES, file), 'utf8').includes('defineProperty(exports'));

const leaveOtherPackages = {
  name: 'leave-other-packages',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^[^.]/ }, ({ path }) =>
      INLINED.some((name) => `${path}/`.startsWith(`${name}/`)) ? undefined : { external: true },
    ),
};

async function writeBundle(folder) {
  // The index files come first, so that modules in a cycle run in their usual order.
  const specifiers = ['rxjs', 'rxjs/operators', ...NEST, ...NEST.flatMap(scriptsOf)];
  const { build } = await import('esbuild');
  const contents = specifiers
    .map((name, i) => `import * as m${i} from '${name}'; export { m${i} };`)
    .join('\n');
  await build({
    stdin: { contents, resolveDir: MODULES },
    outfile: join(folder, 'bundle.mjs'),
    bundle: true,
    format: 'esm',
    platform: 'node',
    keepNames: true,
    tsconfigRaw: {},
    plugins: [leaveOtherPackages],
  });

  const bundle = await import(pathToFileURL(join(folder, 'bundle.mjs')).href);
  for (const [i, specifier] of specifiers.entries()) {
    const file = join(folder, `${specifier.replace(/\.js$/, '')}.mjs`);
    const names = Object.keys(bundle[`m${i}`]).filter((name) => name !== 'default');
    const root = '../'.repeat(specifier.split('/').length - 1) || './';
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, `import { m${i} } from '${root}bundle.mjs';\nexport const { ${names} } = m${i};\n`);
  }
}

/** Makes the bundle if need be, and returns the `moduleNameMapper` entry that leads to it. */
export async function bundledNest() {
  const inputs = [
    fileURLToPath(import.meta.url),
    ...INLINED.map((name) => join(MODULES, name, 'package.json')),
  ];
  const { path, draft, publish } = cacheEntry(hash(...inputs.map((file) => readFileSync(file, 'utf8'))));
  if (draft) {
    await writeBundle(draft);
    publish();
  }
  return { [`^((?:${NEST.join('|')}|rxjs)(?:/.+?)?)(?:\\.js)?$`]: `${path}/$1.mjs` };
}
