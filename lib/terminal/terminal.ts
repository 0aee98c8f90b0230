import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';

const PROGRESS_INTERVAL_MS = 100;
const ERASE_LINE = '\r\x1b[K';
/** Controls start escape sequences, and format characters hide or reorder the text around them. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** The streams of a command's process, and the signal that interrupts the command. */
export interface Streams {
  readonly stdin: Readable & { isTTY?: boolean };
  readonly stdout: Writable;
  readonly stderr: Writable & { isTTY?: boolean };
  readonly signal: AbortSignal;
}

/** Writes each character that could steer a terminal as its JSON escape, so JSON keeps its meaning. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (found) =>
    found.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  );
}

/** All that a command prints goes through here, a line at a time. */
export class Terminal {
  private showsProgress = false;
  private progressAt = -Infinity;

  constructor(private readonly streams: Streams) {}

  get signal(): AbortSignal {
    return this.streams.signal;
  }

  get canAsk(): boolean {
    return this.streams.stdin.isTTY === true;
  }

  /** A line of the result. */
  print(line: string): void {
    this.write(this.streams.stdout, line);
  }

  printLines(text: string): void {
    for (const line of text.split(/\r?\n/)) this.print(line);
  }

  /** A line for the operator, which a pipe does not get. */
  tell(line: string): void {
    this.write(this.streams.stderr, line);
  }

  /** Resolves when the reader of the result has caught up. */
  async drained(): Promise<void> {
    const { stdout, signal } = this.streams;
    // A broken pipe aborts the signal, which ends the operation.
    if (stdout.writableNeedDrain) await once(stdout, 'drain', { signal }).catch(() => {});
  }

  /** Replaces the previous progress. Only a terminal shows it. */
  progress(describe: () => string): void {
    const { stderr } = this.streams;
    if (!stderr.isTTY || performance.now() - this.progressAt < PROGRESS_INTERVAL_MS) return;
    stderr.write(ERASE_LINE + describe());
    this.showsProgress = true;
    this.progressAt = performance.now();
  }

  endProgress(): void {
    if (this.showsProgress) this.streams.stderr.write(ERASE_LINE);
    this.showsProgress = false;
  }

  /** Anything but "y" or "yes" is a no, and so are the end of the input and an interruption. */
  async confirm(question: string): Promise<boolean> {
    const { stdin, stderr, signal } = this.streams;
    this.endProgress();
    stderr.write(`${printable(question)} [y/N] `);
    const lines = createInterface({ input: stdin, signal });
    const answer = await new Promise<string>((resolve) =>
      lines.on('line', resolve).on('close', () => resolve('')),
    );
    lines.close();
    return /^y(es)?$/i.test(answer.trim());
  }

  private write(stream: Writable, line: string): void {
    this.endProgress();
    if (stream.writable) stream.write(`${printable(line)}\n`);
  }
}
