import { availableParallelism } from 'node:os';
import { bundledNest } from './scripts/jest/bundled-nest.js';

const shared = {
  extensionsToTreatAsEsm: ['.ts'],
  moduleFileExtensions: ['js', 'mjs', 'cjs', 'ts', 'cts', 'json', 'node'],
  modulePathIgnorePatterns: ['<rootDir>/dist'],
  transform: { '\\.c?ts$': '<rootDir>/scripts/jest/transformer.cjs' },
  moduleNameMapper: {
    ...(await bundledNest()),
    '^nestjs-stomp-transport$': '<rootDir>/lib/index.ts',
    '^nestjs-stomp-transport/([\\w-]+)$': '<rootDir>/lib/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
    '^\\./load-api\\.cjs$': './load-api.cts',
  },
};

/** test/behaviour runs on every broker; `STOMP_BROKER` tells it which. */
const project = (displayName, broker, folders) => ({
  ...shared,
  displayName,
  globals: { STOMP_BROKER: broker, STOMP_DECLARED: false },
  testMatch: folders.map((folder) => `<rootDir>/${folder}/**/*.spec.ts`),
});

const realBroker = (name, folders) =>
  project(name, name, [
    'test/behaviour',
    'test/brokers/launcher',
    ...folders.map((folder) => `test/brokers/${folder}`),
  ]);

const lockedDownBroker = (name, family) => ({
  ...project(name, name, []),
  testMatch: ['', `${family}/`].map((folder) => `<rootDir>/test/brokers/locked-down/${folder}*.spec.ts`),
});

/** The behaviour of applications, with an account that may create no queue. test/support/declaring-proxy.ts says how. */
const declaredQueues = (name) => ({
  ...project(
    `${name}-declared`,
    name,
    ['nest', 'operations', 'policies', 'sending'].map((folder) => `test/behaviour/${folder}`),
  ),
  globals: { STOMP_BROKER: `${name}-locked`, STOMP_DECLARED: true },
  testEnvironment: '<rootDir>/test/support/declared-environment.js',
});

export default {
  // Above the limits in test/support/waiting.ts, so that a helper's own message is shown.
  testTimeout: 240_000,
  testSequencer: '<rootDir>/scripts/jest/sequencer.cjs',
  // The tests mostly wait, so there is room for more workers than cores. Jest's default on two cores is one.
  maxWorkers: Math.max(4, availableParallelism()),
  projects: [
    // What `npm test` runs.
    project('local', 'embedded', [
      'test/unit',
      'test/integration',
      'test/behaviour',
      'test/support',
      'sample-app/test',
    ]),
    // test/behaviour, and the family's tests in test/brokers.
    realBroker('rabbitmq', ['rabbitmq']),
    realBroker('rabbitmq4', ['rabbitmq']),
    realBroker('activemq', ['activemq']),
    realBroker('activemq6', ['activemq', 'spring']),
    realBroker('artemis', ['artemis', 'spring']),
    realBroker('artemis-prefixed', ['artemis', 'spring']),
    // An unsupported version, on which some tests fail. It runs only if you name it.
    realBroker('artemis240', ['artemis', 'spring']),
    // test/brokers/locked-down.
    lockedDownBroker('rabbitmq4-locked', 'rabbitmq'),
    lockedDownBroker('activemq6-locked', 'activemq'),
    lockedDownBroker('artemis-locked', 'artemis'),
    // Named <broker>-declared. test/support/declared-environment.js lists the tests that are left out.
    ...['rabbitmq4', 'activemq6', 'artemis'].map(declaredQueues),
    // The guide's examples that need PostgreSQL.
    project('database', 'embedded', ['test/database']),
    // Clients in Python and Ruby.
    project('interop', 'embedded', ['test/brokers/interop']),
  ],
};
