import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import pg from 'pg';
import ts from 'typescript';
import { afterTest, brokerUrl, unique } from '../support/index.js';

const DATABASE_PAGE = 'docs/guide/database.md';

/** The files of the guide's example. Each is a code block whose first line is a comment with its name. */
function filesOfGuide(path: string): Map<string, string> {
  const page = readFileSync(path, 'utf8');
  const blocks = page.matchAll(/^```\w+\n(?:\/\/|--) ([\w.]+\.(?:ts|sql))\n(.*?)^```/gms);
  return new Map([...blocks].map(([, name, code]) => [name!, code!]));
}

const COMPILER_OPTIONS = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.ES2022,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  types: ['node'],
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
};

/** Gives the folder. It lies inside this package, so that the example imports the build by the package's name. */
function writeRecipe(page: string): string {
  const folder = `test/database/dist/${unique('recipe')}`;
  mkdirSync(folder, { recursive: true });
  afterTest(() => rmSync(folder, { recursive: true }));
  for (const [name, code] of filesOfGuide(page)) writeFileSync(`${folder}/${name}`, code);
  return folder;
}

export function typeErrorsOfRecipe(page = DATABASE_PAGE): string[] {
  const program = ts.createProgram([`${writeRecipe(page)}/main.ts`], COMPILER_OPTIONS);
  return ts
    .getPreEmitDiagnostics(program)
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
}

/** Gives the path of the program. */
export function buildRecipe(page = DATABASE_PAGE): string {
  const folder = writeRecipe(page);
  for (const [name, code] of filesOfGuide(page)) {
    if (!name.endsWith('.ts')) continue;
    const { outputText } = ts.transpileModule(code, { compilerOptions: COMPILER_OPTIONS });
    writeFileSync(`${folder}/${name.replace(/ts$/, 'js')}`, outputText);
  }
  return `${folder}/main.js`;
}

/** A fresh database with the guide's schema, which is dropped when the test ends. */
export async function createDatabase(page = DATABASE_PAGE) {
  const server = await brokerUrl('STOMP_POSTGRES_URL');
  const name = unique('recipe');
  const admin = await connect(server);
  await admin.query(`CREATE DATABASE "${name}"`);
  afterTest(() => admin.query(`DROP DATABASE "${name}" WITH (FORCE)`));

  const url = Object.assign(new URL(server), { pathname: name }).href;
  const client = await connect(url);
  await client.query(filesOfGuide(page).get('schema.sql'));
  return { url, query: async (text: string): Promise<any[]> => (await client.query(text)).rows };
}

async function connect(connectionString: string) {
  const client = new pg.Client({ connectionString });
  await client.connect();
  afterTest(() => client.end());
  return client;
}

/** One instance of the example, with its two handlers and its relay. */
export class Service {
  log = '';
  private child: ChildProcess | undefined;

  constructor(
    private readonly program: string,
    private readonly urls: { STOMP_URL: string; DATABASE_URL: string },
  ) {
    afterTest(() => this.end('SIGKILL'));
  }

  get isRunning(): boolean {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  /** Resolves once it consumes. */
  start(): Promise<void> {
    this.log = '';
    const child = spawn(process.execPath, [this.program], {
      env: { ...process.env, ...this.urls, NO_COLOR: '1' },
    });
    this.child = child;
    return new Promise((resolve, reject) => {
      const keep = (chunk: Buffer) => {
        this.log += chunk;
        if (chunk.includes('successfully started')) resolve();
      };
      child.stdout.on('data', keep);
      child.stderr.on('data', keep);
      child.on('close', () => reject(new Error(`The service ended at its start:\n${this.log}`)));
    });
  }

  async end(signal: NodeJS.Signals): Promise<void> {
    if (!this.isRunning) return;
    this.child!.kill(signal);
    await once(this.child!, 'close');
  }
}
