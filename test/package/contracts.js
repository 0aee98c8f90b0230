// Checks contracts in a project that has the package installed: their types, and those of another package.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const SCHEMA_PACKAGES = ['arktype@3', 'valibot@1', 'zod@4'];

const PROGRAMS = ['types.ts', 'shared.ts'];
const SHARED = 'contracts/node_modules/shared-contracts';
const EXPECTATION = /^\s*\/\/ @ts-expect-error (.+)/;

const DEFINITIONS = `
  const Order = z.object({ quantity: z.number().default(1) });
  const OrderPlaced = defineEvent('orders.placed', { schema: Order });
  const PriceOrder = defineRequest('orders.price', { input: Order, output: z.number() });
  const definedWith = defineEvent;`;
const DECLARATIONS = `
  import type { StompEventContract, StompRequestContract } from 'nestjs-stomp-transport/contracts';
  export declare const OrderPlaced: StompEventContract<{ quantity?: number }, { quantity: number }>;
  export declare const PriceOrder: StompRequestContract<{ quantity?: number }, { quantity: number }, number>;
  export declare const definedWith: unknown;`;
const SOURCES = {
  module: `
    import { defineEvent, defineRequest } from 'nestjs-stomp-transport/contracts';
    import { z } from 'zod';
    ${DEFINITIONS}
    export { definedWith, OrderPlaced, PriceOrder };`,
  commonjs: `
    const { defineEvent, defineRequest } = require('nestjs-stomp-transport/contracts');
    const { z } = require('zod');
    ${DEFINITIONS}
    module.exports = { definedWith, OrderPlaced, PriceOrder };`,
};

/** Its copy of the package has another version, or the compiler would take the two for one. */
function addSharedContracts(project) {
  const manifestOf = (folder) => JSON.parse(readFileSync(project.path(folder, 'package.json'), 'utf8'));
  const type = manifestOf('.').type === 'module' ? 'commonjs' : 'module';
  project.write(
    `${SHARED}/package.json`,
    JSON.stringify({ name: 'shared-contracts', type, main: 'index.js' }),
  );
  project.write(`${SHARED}/index.js`, SOURCES[type]);
  project.write(`${SHARED}/index.d.ts`, DECLARATIONS);
  const copy = `${SHARED}/node_modules/nestjs-stomp-transport`;
  project.copy(project.path('node_modules/nestjs-stomp-transport'), copy);
  project.write(`${copy}/package.json`, JSON.stringify({ ...manifestOf(copy), version: '0.0.1' }));
}

/** Copies the programs without their `@ts-expect-error`. Gives the text that is expected for each `file(line`. */
function addPrograms(project) {
  const expected = new Map();
  for (const name of PROGRAMS) {
    const source = fileURLToPath(new URL(`programs/contracts/${name}`, import.meta.url));
    const lines = readFileSync(source, 'utf8').split('\n');
    for (const [index, line] of lines.entries()) {
      if (EXPECTATION.test(line)) expected.set(`contracts/${name}(${index + 2}`, EXPECTATION.exec(line)[1]);
    }
    project.write(`contracts/${name}`, lines.map((line) => line.replace(EXPECTATION, '')).join('\n'));
  }
  return expected;
}

/** The compiler must report each mistake in the expected words, and nothing else. It writes the programs anyway. */
export async function compileContracts(project) {
  addSharedContracts(project);
  const expected = addPrograms(project);
  // The schema libraries' own declarations are not ours to check.
  const compilerOptions = { rootDir: '.', outDir: '.', declaration: true, skipLibCheck: true };
  project.write(
    'contracts/tsconfig.json',
    JSON.stringify({ extends: '../tsconfig.json', compilerOptions, include: PROGRAMS, exclude: [] }),
  );

  const output = await project.bin('tsc', '-p', 'contracts').catch(({ cause }) => cause.stdout);
  const errors = output.split(/^(?=\S)/m).map((text) => ({ place: text.split(',', 1)[0], text }));
  assert.deepEqual(errors.map(({ place }) => place).sort(), [...expected.keys()].sort(), output);
  for (const { place, text } of errors) assert.ok(text.includes(expected.get(place)), text);
}
