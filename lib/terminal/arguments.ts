import { readFileSync } from 'node:fs';
import { parseArgs, type ParseArgsConfig } from 'node:util';
import * as check from '../common/option-checks.js';
import { messageOf, StompError } from '../protocol/error.js';

type FlagTypes = NonNullable<ParseArgsConfig['options']>;

/** The values of the flags that were given. */
export type Flags<Types extends FlagTypes> = ReturnType<typeof parseArgs<{ options: Types }>>['values'];

const UNIT_MS: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};

export function usageError(message: string): StompError {
  return new StompError('STOMP_INVALID_OPTION', message);
}

export function readArguments<Types extends FlagTypes>(
  args: string[],
  types: Types,
): { flags: Flags<Types>; positionals: string[] } {
  let parsed;
  try {
    parsed = parseArgs({ args, options: types, allowPositionals: true, tokens: true });
  } catch (error) {
    throw usageError(messageOf(error).replaceAll('\n', ' '));
  }
  // Only the last value would count, so the command could reach other messages than the user meant.
  const names = parsed.tokens.flatMap((token) => (token.kind === 'option' ? token.name : []));
  const repeated = names.find((name, index) => !types[name]!.multiple && names.indexOf(name) < index);
  if (repeated) throw usageError(`--${repeated} may be given only once.`);
  return { flags: parsed.values, positionals: parsed.positionals };
}

/** Throws if a flag was given to a verb that does not take it. `verbsOf` lists the verbs that take each flag. */
export function refuseMisplacedFlags(
  flags: object,
  verb: string,
  verbsOf: Readonly<Record<string, readonly string[]>>,
): void {
  for (const [flag, verbs] of Object.entries(verbsOf)) {
    if (flag in flags && !verbs.includes(verb))
      throw usageError(`--${flag} is for ${verbs.join(' and ')}, not for ${verb}.`);
  }
}

/** The checked value of a flag, or undefined if the flag was not given. */
export function valueOf<Given extends object, T>(
  flags: Given,
  name: keyof Given & string,
  parse: check.Check<T>,
): T | undefined {
  return flags[name] === undefined ? undefined : parse(flags[name], `--${name}`);
}

/** The milliseconds of a text such as `90s` or `1.5h`. Undefined for any other text. */
export function parseTimeSpan(text: string): number | undefined {
  const [, count, unit] = /^(\d+(?:\.\d+)?)(ms|[smhdw])$/.exec(text) ?? [];
  return unit === undefined ? undefined : Math.round(Number(count) * UNIT_MS[unit]!);
}

/** Milliseconds, or a time span with a unit. */
export function duration(min: number): check.Check<number> {
  return (value, name) => check.duration(min)(parseTimeSpan(String(value)) ?? value, name);
}

/** The content of the file that the value names. */
export const file: check.Check<Buffer> = (path, name) => {
  try {
    return readFileSync(String(path));
  } catch (error) {
    throw check.invalidOption(name, `names a file that cannot be read: ${messageOf(error)}`);
  }
};
