import * as check from '../common/option-checks.js';
import { userHeaders, type StompConnectionOptions } from '../engine/internal.js';
import { destinationOf } from '../messaging/patterns.js';
import { messageOf, quote } from '../protocol/error.js';
import { setHeader, type StompHeaders } from '../protocol/frame.js';
import { duration, readArguments, refuseMisplacedFlags, usageError, valueOf } from '../terminal/arguments.js';
import { CONNECTION_FLAGS, connectionOf } from '../terminal/connection-flags.js';
import type { CommandProcess } from '../terminal/main.js';

const FLAGS = {
  header: { type: 'string', short: 'H', multiple: true },
  text: { type: 'boolean' },
  delay: { type: 'string' },
  group: { type: 'string' },
  'subscribed-to': { type: 'string' },
  timeout: { type: 'string' },
  limit: { type: 'string' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  ...CONNECTION_FLAGS,
} as const;

const VERBS = ['emit', 'send', 'tail'] as const;
const SENDING = ['emit', 'send'];
const VERBS_OF_FLAG = {
  header: SENDING,
  text: SENDING,
  delay: SENDING,
  group: ['emit'],
  'subscribed-to': ['emit'],
  timeout: ['send'],
  limit: ['tail'],
};
/** One topic. With `::`, a comma, `?` or `://`, some brokers would read a queue. */
const ONE_TOPIC = /^\/topic\/(?!.*(?:::|[,?]|:\/\/)).+$/s;
const DEFAULT_TIMEOUT_MS = 30_000;

/** The arguments of `stomp-client`, checked. */
export interface Command {
  readonly verb: (typeof VERBS)[number];
  readonly connection: StompConnectionOptions;
  readonly pattern: unknown;
  /** The destination of the pattern, within the namespace. */
  readonly destination: string;
  /** The body, `@file` or `-`. Empty for `tail`. */
  readonly body: string;
  readonly isText: boolean;
  readonly headers: StompHeaders;
  readonly delay: number | undefined;
  readonly group: { readonly name: string; readonly subscribedTo: string } | undefined;
  readonly timeout: number;
  readonly limit: number;
  readonly json: boolean;
}

export function parseCommandLine(args: string[], env: CommandProcess['env']): Command | 'help' {
  const { flags, positionals } = readArguments(args, FLAGS);
  if (flags.help) return 'help';
  const [word, name, ...bodies] = positionals;
  const verb = VERBS.find((known) => known === word);
  if (!verb) throw usageError(`Say emit, send or tail${word === undefined ? '' : `, not ${quote(word)}`}.`);
  const example = verb === 'tail' ? `tail '/topic/orders.*'` : `${verb} orders '{"item":"books"}'`;
  if (!name)
    throw usageError(`Name the ${verb === 'tail' ? 'topic' : 'pattern'}, as in: stomp-client ${example}`);
  if (verb === 'tail' && bodies.length > 0)
    throw usageError('Name one topic only. Put a wildcard in quotes.');
  if (verb !== 'tail' && bodies.length !== 1)
    throw usageError(`Give one body, in quotes, as in: stomp-client ${example}`);
  refuseMisplacedFlags(flags, verb, VERBS_OF_FLAG);
  if ('subscribed-to' in flags && !('group' in flags)) throw usageError('--subscribed-to needs --group.');

  const connection = connectionOf(flags, env);
  const resolve = (pattern: unknown): string =>
    asUsage(() => destinationOf(pattern, {}, connection.namespace));
  const pattern = patternIn(name);
  const destination = resolve(pattern);
  if (verb === 'tail' && !ONE_TOPIC.test(destination)) {
    throw usageError(
      `tail watches one topic, such as '/topic/orders.*'. ${quote(destination)} is or may be a queue, and reading a ` +
        'queue would take its messages from its consumers. For dead letters, use stomp-dlq list.',
    );
  }
  const group = valueOf(flags, 'group', groupName);
  const subscribedTo = resolve(flags['subscribed-to'] ?? pattern);
  if (group !== undefined && ![destination, subscribedTo].every((topic) => ONE_TOPIC.test(topic)))
    throw usageError('--group needs a topic, such as /topic/orders. A queue has no groups.');

  return {
    ...{ verb, connection, pattern, destination },
    body: bodies[0] ?? '',
    isText: flags.text ?? false,
    headers: headersIn(flags.header ?? []),
    delay: valueOf(flags, 'delay', duration(0)),
    group: group === undefined ? undefined : { name: group, subscribedTo },
    timeout: valueOf(flags, 'timeout', duration(1)) ?? DEFAULT_TIMEOUT_MS,
    limit: valueOf(flags, 'limit', check.integer(1)) ?? Infinity,
    json: flags.json ?? false,
  };
}

/** An object pattern, such as `{ cmd: 'sum' }`, is written as JSON. */
function patternIn(text: string): unknown {
  if (!/^\s*\{/.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch (error) {
    throw usageError(`An object pattern must be JSON, as in '{"cmd":"sum"}': ${messageOf(error)}`);
  }
}

function headersIn(pairs: readonly string[]): StompHeaders {
  const headers: StompHeaders = {};
  for (const pair of pairs) {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    // The text is not repeated, because it may hold a secret.
    if (name === undefined || /:\s/.test(name))
      throw usageError('--header must be name=value, as in tenant=acme.');
    if (Object.hasOwn(headers, name)) throw usageError(`The header ${quote(name)} may be given only once.`);
    setHeader(headers, name, value!);
  }
  return asUsage(() => userHeaders(headers));
}

const groupName: check.Check<string> = (value, name) => {
  if (/^[\w-]+$/.test(String(value))) return String(value);
  throw check.invalidOption(name, 'must consist of letters, digits, "_" and "-"');
};

/** What the transport refuses in a message is here a wrong argument. */
function asUsage<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw usageError(messageOf(error));
  }
}
