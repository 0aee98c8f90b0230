import js from '@eslint/js';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import importX from 'eslint-plugin-import-x';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const LAYERS = [
  'protocol',
  'common',
  'contracts',
  'socket',
  'dialects',
  'engine',
  'broker',
  'messaging',
  'terminal',
  'dead-letters',
  'stomp-client',
  'nest',
  'describe',
  'testing',
];
/** Each folder of the engine may import only those before it. */
const ENGINE_PARTS = [
  'config', // checks options and URLs
  'messages', // a received message, its body and its copies
  'flow-control', // how much room a subscription has left
  'probes', // asks the broker about queues and rights, on a separate socket
  'session', // one socket, and the receipts and subscriptions that end with it
  'sending', // keeps unconfirmed sends across sessions, and runs transactions
  'receiving', // renews the subscriptions on each session
  'connection', // reconnects, and has the public StompConnection
];
const NEST = ['@nestjs/*', 'rxjs', 'rxjs/*', 'reflect-metadata', '@opentelemetry/*'];

const THROUGH_ENTRY_FILE = {
  regex: '/engine/(?!(?:index|internal)\\.js$)',
  message: 'Import the engine through lib/engine/internal.ts.',
};
const NO_NEST_INTERNALS = {
  regex: '^@nestjs/[^/]+/',
  message: "Nest's private parts belong in lib/nest/nest-internals.ts or nest-wrappers.ts.",
};

function restrict(files, patterns) {
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

/** A layer may import itself and the layers named, and nothing else of lib/. */
function layerRule(name, allowed, forbiddenPackages = []) {
  const others = LAYERS.filter((other) => other !== name && !allowed.includes(other));
  const group = [...others.map((other) => `**/${other}/*`), ...forbiddenPackages];
  return {
    group,
    message: `lib/${name} may import: ${allowed.join(', ') || 'nothing'}. See docs/architecture.md.`,
  };
}

function layer(name, allowed, forbiddenPackages) {
  return restrict(`lib/${name}/**`, [
    layerRule(name, allowed, forbiddenPackages),
    THROUGH_ENTRY_FILE,
    NO_NEST_INTERNALS,
  ]);
}

const BELOW_ENGINE = ['protocol', 'common', 'socket', 'dialects'];

function enginePart(name, index) {
  const later = [
    ...ENGINE_PARTS.slice(index + 1).map((part) => `../${part}/*`),
    '../index.js',
    '../internal.js',
  ];
  const message = `The engine's folders import only those before them: ${ENGINE_PARTS.join(', ')}.`;
  return restrict(`lib/engine/${name}/**`, [
    layerRule('engine', BELOW_ENGINE, NEST),
    { group: later, message },
  ]);
}

export default defineConfig(
  { ignores: ['**/dist/', 'coverage/', 'test/package/released/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts', '**/*.cts'], extends: [typescript.configs.recommended] },
  {
    files: ['lib/**/*.ts', 'sample-app/src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts', '.cts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts', '.cts'] },
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'import-x/no-cycle': ['error', { includeTypes: true, ignoreExternal: true }],
    },
  },
  {
    files: ['test/**', 'sample-app/test/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['test/**/*.ts', 'sample-app/test/**/*.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: "ImportDeclaration[source.value='@jest/globals'] > ImportSpecifier[imported.name='test']",
          message: 'Write tests with `it`.',
        },
      ],
      'no-restricted-globals': ['error', { name: 'test', message: 'Write tests with `it`.' }],
    },
  },
  layer('protocol', [], [...NEST, 'node:*', 'ws']),
  layer('common', ['protocol'], NEST),
  layer('contracts', ['protocol', 'common'], [...NEST, 'node:*', 'ws']),
  layer('socket', ['protocol'], NEST),
  layer('dialects', ['protocol'], NEST),
  layer('engine', BELOW_ENGINE, NEST),
  ENGINE_PARTS.map(enginePart),
  layer('broker', ['protocol', 'common', 'socket'], NEST),
  layer('messaging', ['protocol', 'common', 'contracts', 'engine'], NEST),
  layer('terminal', ['protocol', 'common', 'engine'], NEST),
  layer('dead-letters', ['protocol', 'common', 'engine', 'messaging', 'terminal'], NEST),
  layer('stomp-client', ['protocol', 'common', 'engine', 'messaging', 'terminal'], NEST),
  layer('nest', ['protocol', 'common', 'contracts', 'engine', 'messaging']),
  restrict('lib/nest/nest-{internals,wrappers}.ts', [layerRule('nest', ['protocol'])]),
  layer('describe', ['protocol', 'common', 'contracts', 'dialects', 'engine', 'messaging', 'nest']),
  layer('testing', ['protocol', 'common', 'contracts', 'engine', 'broker', 'messaging', 'nest']),
  restrict('sample-app/**', [{ group: ['**/lib/**', '**/dist/**'] }]),
);
