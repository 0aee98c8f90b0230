import { createHash } from 'node:crypto';
import { isDate, isMap, isRegExp, isSet } from 'node:util/types';
import { RecentMap } from '../common/recent-map.js';
import { patternOf } from '../contracts/contract.js';
import { inNamespace } from '../engine/internal.js';
import { quote, StompError } from '../protocol/error.js';

/** For a string pattern, the pattern or destination to use in its place. */
export type Destinations = Readonly<Record<string, string | undefined>>;

/** What ActiveMQ would read as a list of queues, options, a wildcard or another kind of destination. */
const AMBIGUOUS = /^$|[,?]|(?:^|\.)[*>#](?:\.|$)|:\/\/|^\s|\s$/;
/** RabbitMQ allows 255 bytes, and dead-letter and delay queues add to the name. */
const MAX_NAME_LENGTH = 200;
const MAX_DEPTH = 8;

/** A new string for each message would be hashed again at each look-up of its destination. */
const queuesByName = new RecentMap<string, string>(1000);

/** False for what only another transport could take for a pattern, as Kafka's takes a regular expression. */
export function canBeDestination(patternOrContract: unknown): boolean {
  const pattern = patternOf(patternOrContract);
  return typeof pattern !== 'object' || pattern === null || !hasHiddenContent(pattern, 1);
}

/** True for an object, such as a regular expression or a Map, whose meaning is not in its keys. */
function hasHiddenContent(value: object, depth: number): boolean {
  if (isRegExp(value) || isDate(value) || isMap(value) || isSet(value)) return true;
  const nested = Object.values(value).filter(
    (item): item is object => typeof item === 'object' && item !== null,
  );
  return depth <= MAX_DEPTH && nested.some((item) => hasHiddenContent(item, depth + 1));
}

/** The destination of a pattern. Messages wait under these names, so the mapping must never change. */
export function destinationOf(
  patternOrContract: unknown,
  destinations?: Destinations,
  namespace?: string,
): string {
  return inNamespace(spellDestination(patternOf(patternOrContract), destinations), namespace);
}

function spellDestination(pattern: unknown, destinations: Destinations | undefined): string {
  if (typeof pattern === 'string') {
    const name = (destinations && Object.hasOwn(destinations, pattern) && destinations[pattern]) || pattern;
    return queuesByName.get(name) ?? spellName(name);
  }
  if (typeof pattern === 'number') return `/queue/${pattern}`;
  if (typeof pattern !== 'object' || pattern === null) {
    throw invalid(
      `must be a string, a number or an object, not ${pattern === null ? 'null' : typeof pattern}`,
    );
  }
  if (!canBeDestination(pattern))
    throw invalid('must not be or hold a regular expression, a Date, a Map or a Set');
  const name = spellEntries(pattern, 1) || '()';
  if (name.length <= MAX_NAME_LENGTH) return `/queue/${name}`;
  const digest = createHash('sha256').update(name).digest('hex').slice(0, 32);
  return `/queue/${name.slice(0, MAX_NAME_LENGTH - 34)}~~${digest}`;
}

function spellName(name: string): string {
  if (name.startsWith('/')) return name;
  if (AMBIGUOUS.test(name)) {
    throw invalid(
      `${quote(name)} would not name one queue on every broker. Leave out commas, "?", wildcards and ` +
        'spaces at the ends, or write the whole destination, such as "/topic/orders.*"',
    );
  }
  const queue = `/queue/${name}`;
  queuesByName.set(name, queue);
  return queue;
}

/** `{ role: 'math', cmd: 'sum' }` is `cmd=sum&role=math`. */
function spellEntries(pattern: object, depth: number): string {
  if (depth > MAX_DEPTH) throw invalid(`must not be nested more than ${MAX_DEPTH} deep`);
  return Object.entries(pattern)
    .filter(([, value]) => value !== undefined)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, value]) => `${escape(key)}=${spellValue(value, depth)}`)
    .join('&');
}

function spellValue(value: unknown, depth: number): string {
  if (typeof value === 'string') {
    // The quotes keep `{ v: '1' }` apart from `{ v: 1 }`, as Nest does.
    return /^(?:-?\d.*|-?Infinity|NaN|true|false|null)$/s.test(value) ? `'${escape(value)}'` : escape(value);
  }
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return escape(String(value));
  if (typeof value === 'object') return `(${spellEntries(value, depth + 1)})`;
  throw invalid(`must not hold a ${typeof value}`);
}

/** With `~` for `%`, which RabbitMQ would decode. */
function escape(text: string): string {
  return text.replace(/[^\w.-]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '~$&'),
  );
}

function invalid(problem: string): StompError {
  return new StompError('STOMP_INVALID_MESSAGE', `The pattern ${problem}.`);
}
