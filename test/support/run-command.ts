import { PassThrough, Readable } from 'node:stream';
import type { CommandProcess } from '../../lib/terminal/main.js';

export interface CommandOptions {
  env?: Record<string, string>;
  /** What is piped into the command. */
  input?: string | Buffer | Iterable<Buffer> | AsyncIterable<Buffer>;
  /** What the operator types. With it, the command runs on a terminal. */
  answer?: string;
  /** Runs when the command has asked, before the answer. */
  onQuestion?: () => Promise<unknown>;
}

type Command = (args: string[], process: CommandProcess) => Promise<number>;

/** Starts a command in this process. `output` grows while it runs, and `interrupt` is Ctrl-C. */
export function startCommand(command: Command, args: string[], options: CommandOptions = {}) {
  const { env = {}, input, answer, onQuestion } = options;
  const stream = () => Object.assign(new PassThrough(), { isTTY: answer !== undefined });
  const [stdin, stdout, stderr] = [stream(), stream(), stream()];
  if (input !== undefined) Readable.from(input).pipe(stdin);
  const output = { stdout: '', stderr: '' };
  stdout.on('data', (chunk) => (output.stdout += chunk));
  stderr.on('data', async (chunk) => {
    output.stderr += chunk;
    if (!chunk.includes('[y/N]')) return;
    await onQuestion?.();
    stdin.end(answer);
  });
  const interruption = new AbortController();
  const result = command(args, { stdin, stdout, stderr, env, signal: interruption.signal }).then(
    async (code) => {
      await new Promise(setImmediate);
      return { code, ...output };
    },
  );
  return { output, result, interrupt: () => interruption.abort() };
}

export const jsonLines = (text: string) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
