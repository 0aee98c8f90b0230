// Compiles the guide's examples against the built package, and runs each on a broker of its own.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { StompBroker } from '../../../lib/broker/index.js';
import { afterTest, eventually, freePort } from '../../support/index.js';
import { guideExamples } from './examples.js';
import { codeBlocks, read, ROOT } from './markdown.js';
import { Terminal } from './terminal.js';

/** Inside the package, so that the examples can import it by its name. Git ignores it. */
const BUILD = join(ROOT, 'test/integration/guide/dist');
const PATIENCE = 30_000;
const COMPILER_OPTIONS = {
  strict: true,
  module: 'nodenext',
  target: 'es2023',
  types: ['node'],
  isolatedModules: true,
  declaration: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  noUnusedLocals: true,
  skipLibCheck: true,
};

const examples = guideExamples();

describe("the guide's examples", () => {
  let compiler: { status: number | null; stdout: string };

  beforeAll(() => {
    rmSync(BUILD, { recursive: true, force: true });
    for (const { name, files } of examples) {
      // The compiler writes each file's JavaScript beside it, where the guide's commands expect it.
      mkdirSync(join(BUILD, name, 'dist'), { recursive: true });
      for (const [file, code] of files) writeFileSync(join(BUILD, name, 'dist', file), code);
    }
    writeFileSync(join(BUILD, 'tsconfig.json'), JSON.stringify({ compilerOptions: COMPILER_OPTIONS }));
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    compiler = spawnSync(process.execPath, [tsc, '-p', BUILD], { encoding: 'utf8' });
  }, 10 * PATIENCE);

  afterAll(() => rmSync(BUILD, { recursive: true, force: true }));

  it('compile in strict mode', () => expect(compiler).toMatchObject({ stdout: '', status: 0 }));

  it.each(examples.map((example) => [example.name, example] as const))(
    '%s prints what the guide shows',
    async (name, { steps }) => {
      const ports = { http: await freePort(), stomp: await freePort() };
      if (!steps.some(({ command }) => command.includes('stomp-broker'))) {
        const broker = await StompBroker.start({ port: 0 });
        afterTest(() => broker.close());
        ports.stomp = broker.port;
      }
      const terminal = new Terminal(join(BUILD, name), ports);
      afterTest(() => terminal.close());

      for (const { command, output } of steps) {
        const showsFailure = output.some((line) => line.startsWith('stomp-client: '));
        await terminal.run(command, showsFailure ? 1 : 0);
        for (const line of output) await eventually(() => terminal.expectLine(line), PATIENCE);
      }
    },
    4 * PATIENCE,
  );
});

describe('the Java in the guide', () => {
  const quotes = codeBlocks(read('docs/guide/spring.md'), 'java').map((block) => {
    const [, file, code] = /^\/\/ (\S+)\n(.+)/s.exec(block)!;
    return { file, code };
  });

  it.each(quotes)('is a quote of $file, which the broker tests run', ({ file, code }) => {
    expect(read(`test/brokers/spring/java/${file}`)).toContain(code);
  });
});
