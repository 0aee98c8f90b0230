import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const LAYERS = ['protocol', 'common', 'socket', 'dialects', 'engine', 'broker', 'nest', 'testing'];
const NEST = ['@nestjs/*', 'rxjs', 'rxjs/*', 'reflect-metadata', '@opentelemetry/*'];

/** A layer may import itself and the layers named, and nothing else of lib/. */
function layer(name, allowed, forbiddenPackages = []) {
  const others = LAYERS.filter((other) => other !== name && !allowed.includes(other));
  const group = [...others.map((other) => `**/${other}/*`), ...forbiddenPackages];
  const message = `lib/${name} may import: ${allowed.join(', ') || 'nothing'}. See docs/architecture.md.`;
  return {
    files: [`lib/${name}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] },
  };
}

export default defineConfig(
  { ignores: ['**/dist/', 'coverage/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts', '**/*.cts'], extends: [typescript.configs.recommended] },
  {
    files: ['lib/**/*.ts', 'sample-app/src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  {
    files: ['test/**', 'sample-app/test/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  layer('protocol', [], [...NEST, 'node:*', 'ws']),
  layer('common', ['protocol'], NEST),
  layer('socket', ['protocol'], NEST),
  layer('dialects', ['protocol'], NEST),
  layer('engine', ['protocol', 'common', 'socket', 'dialects'], NEST),
  layer('broker', ['protocol', 'common', 'socket'], NEST),
  layer('nest', ['protocol', 'common', 'engine']),
  {
    files: ['sample-app/**'],
    rules: { 'no-restricted-imports': ['error', { patterns: ['**/lib/**', '**/dist/**'] }] },
  },
);
