import { isHandshake, unescape } from './escaping.js';
import type { StompHeaders, StompVersion } from './frame.js';
import type { Head } from './head.js';
import type { ReadingRules } from './wire.js';

const PLAIN_NAME = /^[a-z][\w.-]*$/i;
/** A value with NUL, CR, or bytes that are not UTF-8 is left to the parser. */
const PLAIN_VALUE = '([^\\0\\n\\r\\ufffd]*)';
const MAX_LAYOUTS = 4;
const MAX_NAMES = 32;
const MAX_HEAD_LENGTH = 4096;
/** By how many bytes a head may be longer than the one that was last learnt from. */
const EXTRA_BYTES = 64;
/** Learning costs more than parsing. So after the first misses, only one in this many is learnt from. */
const LEARNING_INTERVAL = 61;

interface Layout {
  readonly command: string;
  readonly names: readonly string[];
  /** Matches a whole head with these names, and captures the values. */
  readonly pattern: RegExp;
  /** A bit for each line that repeats a name, and does not count. */
  readonly ignored: number;
}

/**
 * A cache for the parser. Most of the cost of a head is in making property keys of its header names, and
 * a stream repeats the same names frame after frame. So the latest few lists of names are tried first.
 */
export class KnownHeads {
  private layouts: readonly Layout[] = [];
  private expectedSize = 0;
  private misses = 0;

  learn({ command }: Head, text: string, reading: ReadingRules | undefined): void {
    if (++this.misses > LEARNING_INTERVAL && this.misses % LEARNING_INTERVAL !== 0) return;
    if (text.endsWith('\r\n') || text.length > MAX_HEAD_LENGTH || isHandshake(command)) return;
    const names = namesIn(text);
    if (names.length > MAX_NAMES || ![command, ...names].every((name) => PLAIN_NAME.test(name))) return;
    this.expectedSize = Buffer.byteLength(text) + EXTRA_BYTES;
    if (this.layouts.some((layout) => layout.command === command && isSame(layout.names, names))) return;
    const isIgnored = (name: string, line: number): boolean =>
      names.indexOf(name) < line && !reading?.lastCounts.includes(name);
    const ignored = names.reduce(
      (bits, name, line) => (isIgnored(name, line) ? bits | (1 << line) : bits),
      0,
    );
    const layout = { command, names: names.map(asKey), pattern: patternOf(command, names), ignored };
    this.layouts = [layout, ...this.layouts.slice(0, MAX_LAYOUTS - 1)];
  }

  /** The head at `start`, if it is whole, has a known layout, and holds only plain values. */
  read(
    chunk: Buffer,
    start: number,
    version: StompVersion,
    isLenient: boolean,
  ): (Head & { size: number }) | undefined {
    const text = chunk.toString('utf8', start, start + this.expectedSize);
    for (const { command, names, pattern, ignored } of this.layouts) {
      const values = pattern.exec(text);
      if (!values) continue;
      const hasEscapes = version !== '1.0' && values[0].includes('\\');
      // An undefined escape in an ignored line must still be refused.
      if (hasEscapes && ignored !== 0 && !isLenient) return undefined;
      const headers: StompHeaders = {};
      for (let line = 0; line < names.length; line++) {
        const value = values[line + 1]!;
        if ((ignored & (1 << line)) === 0)
          headers[names[line]!] = hasEscapes ? unescape(value, isLenient) : value;
      }
      return { command, headers, truncated: false, size: Buffer.byteLength(values[0]) };
    }
    return undefined;
  }
}

function patternOf(command: string, names: readonly string[]): RegExp {
  const lines = names.map((name) => `${name}:${PLAIN_VALUE}\n`);
  return new RegExp(`^${command}\n${lines.join('')}\n`.replaceAll('.', '\\.'));
}

function namesIn(text: string): string[] {
  const lines = text.split('\n').slice(1, -2);
  return lines.map((line) => line.slice(0, Math.max(line.indexOf(':'), 0)));
}

/** The same text as a property key, which is quick to store under, and does not keep its frame alive. */
function asKey(name: string): string {
  return Object.keys({ [name]: true })[0]!;
}

function isSame(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name, index) => name === b[index]);
}
