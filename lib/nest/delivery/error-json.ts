import { errorReply, INTERNAL_ERROR } from '../context/failure.js';
import { writeJson } from '../../messaging/json.js';

const STACK_LINE = /\n[ \t]+at /;

/** What the filter gave, without any stack. An `Error` keeps only its message: its fields may hold secrets. */
export function errorAsJson(error: unknown): string {
  const withoutStack = (key: string, value: unknown): unknown => {
    if (key === 'stack' && typeof value === 'string' && STACK_LINE.test(value)) return undefined;
    if (!(value instanceof Error)) return value;
    return (value as { getError?(): unknown }).getError?.() ?? errorReply(value.message);
  };
  try {
    return writeJson(error || INTERNAL_ERROR, withoutStack) ?? JSON.stringify(INTERNAL_ERROR);
  } catch {
    return JSON.stringify(INTERNAL_ERROR);
  }
}
