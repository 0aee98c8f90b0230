import { messageOf, type StompError } from '../protocol/error.js';
import type { Terminal } from './terminal.js';

/** The exit codes of `stomp-client` and `stomp-dlq`. */
export const EXIT_CODES = {
  done: 0,
  failed: 1,
  usage: 2,
  someLeft: 3,
  notFound: 4,
  interrupted: 130,
} as const;

/** Tells the user why a command has stopped, and gives its exit code. */
export function reportFailure(
  error: unknown,
  terminal: Terminal,
  command: { readonly name: string; readonly whenInterrupted: string },
): number {
  const { code, cause } = error as StompError;
  if (code === 'STOMP_ABORTED') {
    // After `| head`, the reader has all that it wanted.
    const isBrokenPipe = (cause as NodeJS.ErrnoException | undefined)?.code === 'EPIPE';
    if (!isBrokenPipe) terminal.tell(command.whenInterrupted);
    return EXIT_CODES.interrupted;
  }
  terminal.tell(`${command.name}: ${messageOf(error)}`);
  if (code !== 'STOMP_INVALID_OPTION') return EXIT_CODES.failed;
  terminal.tell(`Run ${command.name} --help for the options.`);
  return EXIT_CODES.usage;
}
