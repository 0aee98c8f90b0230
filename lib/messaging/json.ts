import { randomUUID } from 'node:crypto';
import { parseJson } from '../engine/internal.js';
import { StompError } from '../protocol/error.js';

type Container = Record<string | number, unknown>;
type Replacer = (key: string, value: unknown) => unknown;

/** How integers that a JavaScript number cannot hold are read. */
export interface IntegerReading {
  /** Default `'number'`, which rounds them. */
  readonly bigIntegers?: 'number' | 'bigint';
  /** Told of the first integer in a payload that was rounded, as it was written. */
  onRounded?(literal: string): void;
}

/** 2^53 has 16 digits. Spelled out, because the engine then skips ahead, which it does not for `{16}`. */
const SIXTEEN_DIGITS = /\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d/;
/** An escape, a quote, or a number of 16 characters or more. */
const TOKEN = /\\.|"|(?<![\d.eE+-])-?\d[\d.eE+-]{15}[\d.eE+-]*/g;
const SURROGATE = /[\ud800-\udfff]/g;
const INTEGER = /^-?\d+$/;
/** Making a BigInt of digits takes more than linear time. Jackson has the same limit. */
const MAX_DIGITS = 1000;

/** `JSON.parse`, within the limits on JSON, that rounds no integer in silence. */
export function readJson(text: string, reading: IntegerReading): unknown {
  const value = parseJson(text);
  const keepsDigits = reading.bigIntegers === 'bigint';
  if ((!keepsDigits && !reading.onRounded) || !SIXTEEN_DIGITS.test(text)) return value;
  if (keepsDigits) return withBigInts(value, text);

  for (const { literal } of unsafeIntegers(text)) {
    // What is sent on is the number's shortest spelling, which may differ even where the number is exact.
    if (String(Number(literal)) === literal) continue;
    reading.onRounded?.(literal.length > 40 ? `${literal.slice(0, 40)}…` : literal);
    break;
  }
  return value;
}

/** `JSON.stringify` that writes a BigInt as a number. Undefined for a value with no JSON form. */
export function writeJson(value: unknown, replacer?: Replacer): string | undefined {
  return stringify(value, replacer)?.replace(SURROGATE, escapeSurrogate);
}

/** Valid JSON without its white space, and with the escapes of `writeJson`. Each number keeps its spelling. */
export function compactJson(text: string): string {
  let isInString = false;
  const compact = text.replace(/\\.|"|[ \t\r\n]+/g, (token) => {
    if (token === '"') isInString = !isInString;
    return isInString || token === '"' ? token : '';
  });
  return compact.replace(SURROGATE, escapeSurrogate);
}

/** Escaped, an emoji also reaches the JMS clients of ActiveMQ, which cannot read its four bytes. */
function escapeSurrogate(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16)}`;
}

function stringify(value: unknown, replacer?: Replacer): string | undefined {
  try {
    return JSON.stringify(value, replacer);
  } catch (error) {
    if (!(error as Error).message?.includes('BigInt')) throw error;
  }
  // Node 20 has no `JSON.rawJSON`. No text of a user's can hold a mark that is made after it.
  const mark = randomUUID();
  const marked = JSON.stringify(value, (key, given: unknown) => {
    const item = replacer ? replacer(key, given) : given;
    return typeof item === 'bigint' ? mark + item : item;
  });
  return marked.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
}

/**
 * Node 20 does not show a reviver the source of a number. So the text is parsed again with those integers in
 * quotes: where that gives a string and the first reading a number, the string holds the digits.
 */
function withBigInts(rounded: unknown, text: string): unknown {
  const pieces: string[] = [];
  let done = 0;
  for (const { literal, index } of unsafeIntegers(text)) {
    if (literal.length > MAX_DIGITS) {
      const problem = `its JSON has an integer of more than ${MAX_DIGITS} digits`;
      throw new StompError('STOMP_TOO_LARGE', `Cannot read the body: ${problem}.`);
    }
    pieces.push(`${text.slice(done, index)}"${literal}"`);
    done = index + literal.length;
  }
  if (done === 0) return rounded;

  const root: Container = { value: rounded };
  const pairs: [Container, Container][] = [[root, { value: JSON.parse(pieces.join('') + text.slice(done)) }]];
  for (let pair; (pair = pairs.pop());) {
    const [numbers, digits] = pair;
    for (const key of Array.isArray(numbers) ? numbers.keys() : Object.keys(numbers)) {
      const item = numbers[key];
      if (typeof item === 'object' && item !== null)
        pairs.push([item as Container, digits[key] as Container]);
      else if (item !== digits[key]) numbers[key] = BigInt(digits[key] as string);
    }
  }
  return root.value;
}

/** The integers beyond 2^53 - 1 in valid JSON. A number with a fraction or an exponent is not one. */
function* unsafeIntegers(text: string): Generator<{ literal: string; index: number }> {
  let isInString = false;
  for (const { 0: literal, index } of text.matchAll(TOKEN)) {
    if (literal === '"') isInString = !isInString;
    else if (!isInString && INTEGER.test(literal) && !Number.isSafeInteger(Number(literal))) {
      yield { literal, index };
    }
  }
}
