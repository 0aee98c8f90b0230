import type { StompHeaders } from './frame.js';
import type { Head } from './head.js';

const COLON = 58;
const BLANK_LINE = Buffer.from('\n\n');
const PLAIN_NAME = /^[a-z][\w.-]*$/i;
const MAX_LAYOUTS = 4;
const MAX_NAMES = 32;
const MAX_SIZE = 4096;

interface Layout {
  readonly command: string;
  readonly names: readonly string[];
}

/**
 * A short cut for the parser. Most of the cost of a head is in making property keys of its header names, and
 * a stream repeats the same names frame after frame. So the latest few lists of names are tried first.
 */
export class KnownHeads {
  private layouts: readonly Layout[] = [];
  /** With such line ends the search for the blank line would run on, through all later frames. */
  private hasSeenCr = false;

  learn({ command, headers }: Head, text: string): void {
    this.hasSeenCr ||= text.endsWith('\r\n');
    const names = Object.keys(headers);
    if (names.length > MAX_NAMES || !names.every((name) => PLAIN_NAME.test(name))) return;
    if (this.layouts.some((layout) => layout.command === command && isSame(layout.names, names))) return;
    this.layouts = [{ command, names }, ...this.layouts.slice(0, MAX_LAYOUTS - 1)];
  }

  /** The head at `start`, if it is whole, has a known layout, and holds nothing to unescape or to refuse. */
  read(chunk: Buffer, start: number): (Head & { size: number }) | undefined {
    const blankLine = this.hasSeenCr ? -1 : chunk.indexOf(BLANK_LINE, start);
    const size = blankLine + 2 - start;
    if (blankLine === -1 || size > MAX_SIZE) return undefined;
    const text = chunk.toString('utf8', start, start + size);
    if (text.includes('\\') || text.includes('\r') || text.includes('\0')) return undefined;

    for (const layout of this.layouts) {
      const headers = match(text, layout);
      if (headers) return { command: layout.command, headers, truncated: false, size };
    }
    return undefined;
  }
}

function match(text: string, { command, names }: Layout): StompHeaders | undefined {
  let start = text.indexOf('\n') + 1;
  if (start !== command.length + 1 || text.slice(0, start - 1) !== command) return undefined;
  const headers: StompHeaders = {};
  for (const name of names) {
    const colon = start + name.length;
    // Faster than `startsWith`.
    if (text.charCodeAt(colon) !== COLON || text.slice(start, colon) !== name) return undefined;
    start = text.indexOf('\n', colon) + 1;
    headers[name] = text.slice(colon + 1, start - 1);
  }
  return start === text.length - 1 ? headers : undefined;
}

function isSame(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name, index) => name === b[index]);
}
