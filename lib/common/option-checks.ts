import { StompError } from '../protocol/error.js';
import { MAX_DURATION } from '../protocol/negotiation.js';

/** Gives the value of the option called `name` in its proper type, or throws an error that names it. */
export type Check<T> = (value: unknown, name: string) => T;

type Checked<Shape> = { [Key in keyof Shape]?: Shape[Key] extends Check<infer T> ? T : never };

export function invalidOption(name: string, problem: string): StompError {
  return new StompError('STOMP_INVALID_OPTION', `${name ? `Option "${name}"` : 'The options'} ${problem}.`);
}

/** Shows the value only where it cannot be a secret. */
function mismatch(name: string, expected: string, value: unknown, show = false): StompError {
  const printable = show && ['string', 'number', 'boolean'].includes(typeof value);
  const kind = value === null ? 'null' : Array.isArray(value) ? 'a list' : `of type ${typeof value}`;
  const found = printable ? (typeof value === 'string' ? JSON.stringify(value) : String(value)) : kind;
  const advice = printable && isInQuotes(String(value)) ? '. Remove the quotes around it' : '';
  return invalidOption(name, `must be ${expected}, not ${found}${advice}`);
}

/** Docker's `--env-file`, among others, keeps the quotes that a shell would remove. */
export function isInQuotes(text: string): boolean {
  return /^(?:"[^"]*"|'[^']*'|`[^`]*`|“[^”]*”)$/.test(text.trim());
}

/** The error does not show the text, which may be a secret. */
export function refuseQuotes(text: string, name: string): void {
  if (isInQuotes(text)) throw invalidOption(name, 'is in quotes, which are part of its value: remove them');
}

/** A string as a keyword, whatever its letter case and the space around it. Any other value stays as it is. */
export function keywordOf(value: unknown): unknown {
  return typeof value === 'string' ? value.trim().toLowerCase() : value;
}

export function number(min: number, max = Infinity, whole = false): Check<number> {
  return (value, name) => {
    const parsed = typeof value === 'string' ? parseNumber(value.trim(), name, whole) : value;
    const inRange = typeof parsed === 'number' && parsed >= min && parsed <= max;
    if (inRange && (!whole || Math.floor(parsed) === parsed)) return parsed;
    const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
    throw mismatch(name, `a ${whole ? 'whole ' : ''}number ${range}`, value, true);
  };
}

function parseNumber(text: string, name: string, whole: boolean): number {
  // In many countries a point separates thousands.
  if (whole && /^[1-9]\d{0,2}\.000$/.test(text)) {
    const readings = `write ${text.replace('.', '')} or ${Number(text)}`;
    throw invalidOption(name, `is "${text}", which is ambiguous: ${readings}`);
  }
  if (text.toLowerCase() === 'infinity') return Infinity;
  return text === '' ? NaN : Number(text);
}

/** For a limit that can be lifted. */
export function orInfinity(limit: Check<number>): Check<number> {
  return (value, name) =>
    value === Infinity || keywordOf(value) === 'infinity' ? Infinity : limit(value, name);
}

export function integer(min: number, max?: number): Check<number> {
  return number(min, max, true);
}

export function duration(min = 0): Check<number> {
  return integer(min, MAX_DURATION);
}

export const boolean: Check<boolean> = (value, name) => toBoolean(value, name, 'true or false');

function toBoolean(value: unknown, name: string, expected: string): boolean {
  const keyword = keywordOf(value);
  if (keyword === true || keyword === 'true') return true;
  if (keyword === false || keyword === 'false') return false;
  throw mismatch(name, expected, value, true);
}

export const string: Check<string> = (value, name) => {
  if (typeof value === 'string') return value;
  throw mismatch(name, 'a string', value);
};

export const nonEmptyString: Check<string> = (value, name) => {
  if (value === '') throw invalidOption(name, 'must not be empty');
  return string(value, name);
};

/** Refuses what a template string makes of a variable that is not set. */
export const definedString: Check<string> = (value, name) => {
  const text = nonEmptyString(value, name);
  if (text !== 'undefined' && text !== 'null') return text;
  throw invalidOption(name, `is the text "${text}", which probably comes from a variable that is not set`);
};

/** The name of a queue, a header or the like. It is never corrected, because that would name something else. */
export const exactName: Check<string> = (value, name) => {
  const text = definedString(value, name);
  refuseQuotes(text, name);
  if (text !== text.trim()) throw mismatch(name, 'a name without space around it', text, true);
  if (/^(?:true|false)$/i.test(text)) throw mismatch(name, 'a name', text, true);
  return text;
};

export const headerValue: Check<string> = (value, name) =>
  typeof value === 'number' || typeof value === 'boolean' ? String(value) : string(value, name);

export function oneOf<const T extends string>(choices: readonly T[]): Check<T> {
  return (value, name) => {
    if (choices.includes(value as T)) return value as T;
    const meant = choices.find((choice) => choice.toLowerCase() === keywordOf(value));
    if (meant !== undefined) return meant;
    throw mismatch(name, `one of ${choices.join(', ')}`, value, true);
  };
}

export function callable<T>(): Check<T> {
  return (value, name) => {
    if (typeof value === 'function') return value as T;
    throw mismatch(name, 'a function', value);
  };
}

export function object<T extends object>(): Check<T> {
  return (value, name) => {
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as T;
    throw mismatch(name, 'an object', value);
  };
}

/** Lets `true` and `false`, also as strings, stand in for a group of settings. */
export function booleanOr<T>(check: Check<T>): Check<T | boolean> {
  return (value, name) =>
    typeof value === 'object' ? check(value, name) : toBoolean(value, name, 'true or false, or an object');
}

/** One value, or a list that is not empty. */
export function listOf<T>(check: Check<T>): Check<T[]> {
  return (value, name) => {
    if (!Array.isArray(value)) return [check(value, name)];
    if (value.length === 0) throw invalidOption(name, 'must not be an empty list');
    return value.map((item, index) => check(item, `${name}[${index}]`));
  };
}

/** As `listOf`, and a string may hold several values with commas between them. */
export function commaListOf<T>(check: Check<T>): Check<T[]> {
  return (value, name) =>
    listOf(check)(typeof value === 'string' && value.includes(',') ? value.split(',') : value, name);
}

export function recordOf<T>(check: Check<T>): Check<Record<string, T>> {
  return (value, name) =>
    Object.fromEntries(entriesOf(value, name).map(([key, item]) => [key, check(item, `${name}.${key}`)]));
}

/** An object whose keys are all optional and all known. Keys set to `undefined` are left out. */
export function shape<Shape extends Record<string, Check<unknown>>>(checks: Shape): Check<Checked<Shape>> {
  return (value, name) => {
    const checked: Record<string, unknown> = {};
    for (const [key, item] of entriesOf(value, name)) {
      const path = name ? `${name}.${key}` : key;
      if (!Object.hasOwn(checks, key)) throw unknownOption(path, key, Object.keys(checks));
      checked[key] = checks[key]!(item, path);
    }
    return checked as Checked<Shape>;
  };
}

function entriesOf(value: unknown, name: string): [string, unknown][] {
  return Object.entries(object()(value, name)).filter(([, item]) => item !== undefined);
}

function unknownOption(path: string, key: string, known: string[]): StompError {
  const meant = likelyMeant(key, known);
  return invalidOption(
    path,
    `is unknown: ${meant ? `use "${meant}"` : `the options are ${known.join(', ')}`}`,
  );
}

/** Our names for what other clients and transports call otherwise. */
const SYNONYMS: ReadonlyMap<string, string> = new Map([
  ['host', 'url'],
  ['port', 'url'],
  ['username', 'login'],
  ['password', 'passcode'],
  ['retries', 'retry'],
  ['attempts', 'retry'],
  ['prefetchcount', 'prefetch'],
  ['noack', 'ack'],
  ['manualack', 'ack'],
  ['dlq', 'deadLetter'],
  ['deadletterqueue', 'deadLetter'],
  ['groupid', 'group'],
  ['consumergroup', 'group'],
]);

/** The known name that `key` is a synonym of, or differs from only in letter case and a small typing error. */
export function likelyMeant(key: string, known: readonly string[]): string | undefined {
  const typed = key.toLowerCase();
  const synonym = SYNONYMS.get(typed);
  if (synonym && known.includes(synonym)) return synonym;
  return known.find((name) => {
    const wanted = name.toLowerCase();
    const shorter = Math.min(typed.length, wanted.length);
    let same = 0;
    while (same < shorter && typed[same] === wanted[same]) same++;
    for (let back = 1; same < shorter && typed.at(-back) === wanted.at(-back); back++) same++;
    return Math.max(typed.length, wanted.length) - same <= (wanted.length > 4 ? 2 : 1);
  });
}
