import type { Streams } from './terminal.js';

/** What a command uses of its process. Tests pass their own. */
export interface CommandProcess extends Streams {
  readonly env: Readonly<Record<string, string | undefined>>;
}

/** Runs a command in this process. Ctrl-C and a closed pipe abort its signal, so that it can end in good order. */
export function main(run: (args: string[], process: CommandProcess) => Promise<number>): void {
  const { stdin, stdout, stderr, env, argv } = process;
  const interruption = new AbortController();
  // Once only, so that a second signal ends the process at once.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort());
  stdout.on('error', (error) => interruption.abort(error));
  // With `2>&1 | head` this pipe closes too, and there is nowhere left to report that.
  stderr.on('error', () => {});

  void run(argv.slice(2), { stdin, stdout, stderr, env, signal: interruption.signal }).then(
    (code) => (process.exitCode = code),
  );
}
