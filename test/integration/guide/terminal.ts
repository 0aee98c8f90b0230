import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { parseArgs } from 'node:util';
import { read, ROOT } from './markdown.js';

const HOST = '127.0.0.1';
const COMMANDS: Record<string, string> = JSON.parse(read('package.json')).bin;

/** Runs the few kinds of command that the guide shows, with free ports in place of 3000 and 61613. */
export class Terminal {
  /** For each output stream, the lines after the last one that was expected. */
  private readonly unread: string[][] = [];
  private readonly log: string[] = [];
  private readonly jobs: { child: ChildProcess; closed: Promise<unknown[]> }[] = [];
  private background: (typeof this.jobs)[number] | undefined;
  private readonly env: NodeJS.ProcessEnv;

  constructor(
    private readonly folder: string,
    private readonly ports: { http: number; stomp: number },
  ) {
    this.env = { NO_COLOR: '1', HOST, PORT: String(ports.http), STOMP_URL: `stomp://${HOST}:${ports.stomp}` };
  }

  /** A command of the package must exit with `exitCode`. */
  async run(command: string, exitCode = 0): Promise<void> {
    this.log.push(`$ ${command}`);
    const words = [...this.withPorts(command).matchAll(/'([^']*)'|\S+/g)].map(
      ([word, quoted]) => quoted ?? word,
    );
    const inBackground = words.at(-1) === '&' && Boolean(words.pop());
    const variables = words.splice(
      0,
      words.findIndex((word) => !/^[A-Z_]+=/.test(word)),
    );
    const [program, ...args] = words;

    if (program === 'node') return this.node(args, variables, inBackground);
    if (program === 'npx') return this.node(this.packageCommand(args), variables, inBackground, exitCode);
    if (program === 'echo' && args[1] === '>')
      return writeFileSync(join(this.folder, args[2]), `${args[0]}\n`);
    if (program === 'curl') return this.curl(args);
    if (program === 'export') return void Object.assign(this.env, environmentOf(args));
    if (command !== 'kill $!') throw new Error(`Cannot run this command: ${command}`);
    this.background!.child.kill();
    await this.background!.closed;
  }

  /** Throws unless a line holds `expected`, where `…` is any text. The lines of one stream must come in order. */
  expectLine(expected: string): void {
    const parts = this.withPorts(expected).split('…');
    const pattern = new RegExp(parts.map((part) => part.replace(/[^\w\s]/g, '\\$&')).join('.*'));
    for (const lines of this.unread) {
      const index = lines.findIndex((line) => pattern.test(line));
      if (index !== -1) return void lines.splice(0, index + 1);
    }
    throw new Error(`This line was not printed: ${expected}\n\n${this.log.join('\n')}`);
  }

  async close(): Promise<void> {
    for (const { child } of this.jobs) child.kill('SIGKILL');
    await Promise.all(this.jobs.map(({ closed }) => closed));
  }

  private async node(
    args: string[],
    variables: string[],
    inBackground: boolean,
    exitCode = 0,
  ): Promise<void> {
    const env = { ...this.env, ...environmentOf(variables) };
    const child = spawn(process.execPath, args, { cwd: this.folder, env });
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', this.newStream());
    const job = { child, closed: once(child, 'close') };
    this.jobs.push(job);
    if (inBackground) return void (this.background = job);
    const [code] = await job.closed;
    if (code !== exitCode) throw new Error(`The last command exited with ${code}.\n\n${this.log.join('\n')}`);
  }

  private packageCommand([name, ...args]: string[]): string[] {
    const port = name === 'stomp-broker' ? ['--port', String(this.ports.stomp)] : [];
    return [join(ROOT, COMMANDS[name]), ...args, ...port];
  }

  /** Through `fetch`, so that the tests need no curl. */
  private async curl(args: string[]): Promise<void> {
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: { json: { type: 'string' }, header: { type: 'string', short: 'H' }, X: { type: 'string' } },
    });
    const headers = new Headers(values.json ? { 'content-type': 'application/json' } : {});
    if (values.header) headers.set(...(values.header.split(': ') as [string, string]));
    const method = values.X ?? (values.json ? 'POST' : 'GET');
    const { pathname } = new URL(`http://${positionals[0]}`);
    const response = await fetch(`http://${HOST}:${this.ports.http}${pathname}`, {
      method,
      headers,
      body: values.json,
    });
    this.newStream()(await response.text());
  }

  private newStream(): (line: string) => void {
    const lines: string[] = [];
    this.unread.push(lines);
    return (line) => {
      lines.push(line);
      this.log.push(line);
    };
  }

  private withPorts(text: string): string {
    return text.replaceAll(':61613', `:${this.ports.stomp}`);
  }
}

function environmentOf(assignments: string[]): Record<string, string> {
  return Object.fromEntries(assignments.map((assignment) => assignment.split('=')));
}
