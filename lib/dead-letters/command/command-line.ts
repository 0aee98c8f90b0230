import * as check from '../../common/option-checks.js';
import { quote } from '../../protocol/error.js';
import {
  duration,
  file,
  parseTimeSpan,
  readArguments,
  refuseMisplacedFlags,
  usageError,
  valueOf,
} from '../../terminal/arguments.js';
import { CONNECTION_FLAGS, connectionOf } from '../../terminal/connection-flags.js';
import type { CommandProcess } from '../../terminal/main.js';
import type { StompListOptions } from '../options.js';

const FLAGS = {
  id: { type: 'string', multiple: true },
  reason: { type: 'string' },
  'error-type': { type: 'string' },
  origin: { type: 'string' },
  group: { type: 'string' },
  since: { type: 'string' },
  until: { type: 'string' },
  limit: { type: 'string' },
  json: { type: 'boolean' },
  body: { type: 'boolean' },
  to: { type: 'string' },
  rate: { type: 'string' },
  'body-file': { type: 'string' },
  force: { type: 'boolean' },
  'dry-run': { type: 'boolean' },
  yes: { type: 'boolean', short: 'y' },
  'idle-timeout': { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  ...CONNECTION_FLAGS,
} as const;

const VERBS = ['list', 'replay', 'drop'] as const;
const VERBS_OF_FLAG = { to: ['replay'], rate: ['replay'], force: ['replay'], 'body-file': ['replay'] };

/** The arguments of `stomp-dlq`, checked. */
export interface Command {
  readonly verb: (typeof VERBS)[number];
  readonly queue: string;
  readonly selection: StompListOptions;
  readonly to: string | undefined;
  readonly rate: number | undefined;
  /** The content of `--body-file`. */
  readonly newBody: Buffer | undefined;
  readonly force: boolean;
  readonly dryRun: boolean;
  readonly yes: boolean;
  readonly json: boolean;
  readonly body: boolean;
}

export function parseCommandLine(args: string[], env: CommandProcess['env']): Command | 'help' {
  const { flags, positionals } = readArguments(joinIds(args), FLAGS);
  if (flags.help) return 'help';
  const [word, queue, extra] = positionals;
  const verb = VERBS.find((known) => known === word);
  if (!verb) throw usageError(`Say list, replay or drop${word === undefined ? '' : `, not ${quote(word)}`}.`);
  if (!queue) throw usageError(`Name the queue, as in: stomp-dlq ${verb} /queue/orders.dlq`);
  if (extra !== undefined) throw usageError('Name one queue only. Put a text with spaces in quotes.');
  refuseMisplacedFlags(flags, verb, VERBS_OF_FLAG);
  if (flags.body && !flags.json) throw usageError('--body needs --json.');
  if ('body-file' in flags && flags.id?.length !== 1) throw usageError('--body-file needs exactly one --id.');

  const { id, reason, origin, group, to, json = false, body = false, force = false, yes = false } = flags;
  const selection: StompListOptions = {
    connection: connectionOf(flags, env),
    ...{ id, reason, origin, group, errorType: flags['error-type'] },
    since: valueOf(flags, 'since', time),
    until: valueOf(flags, 'until', time),
    limit: valueOf(flags, 'limit', check.integer(1)),
    idleTimeout: valueOf(flags, 'idle-timeout', duration(1)),
  };
  const rate = valueOf(flags, 'rate', check.number(0.001));
  const newBody = valueOf(flags, 'body-file', file);
  return {
    verb,
    queue,
    selection,
    to,
    rate,
    newBody,
    force,
    dryRun: flags['dry-run'] ?? false,
    yes,
    json,
    body,
  };
}

/** An id may start with a dash, which `parseArgs` accepts only after an equals sign. */
function joinIds(args: string[]): string[] {
  const isFlag = (word: string): boolean =>
    /^-[yh]$/.test(word) || Object.hasOwn(FLAGS, /^--([^=]+)/.exec(word)?.[1] ?? '');
  const joined: string[] = [];
  for (const word of args)
    joined.push(joined.at(-1) === '--id' && !isFlag(word) ? `${joined.pop()}=${word}` : word);
  return joined;
}

const time: check.Check<Date> = (value, name) => {
  const text = String(value);
  const age = parseTimeSpan(text);
  // `Date` would also take a bare number as a year or a month, and February 30 as a day in March.
  const day = /^\d{4}-\d\d-\d\d(?!\d)/.exec(text)?.[0];
  const isRealDay = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  const date = new Date(age !== undefined ? Date.now() - age : isRealDay ? Date.parse(text) : NaN);
  if (!Number.isNaN(date.getTime())) return date;
  const expected = 'an age such as 15m, 2h or 7d, or an ISO time that exists';
  throw check.invalidOption(name, `must be ${expected}, not ${quote(text)}`);
};
