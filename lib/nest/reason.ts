import { messageOf } from '../protocol/error.js';

/** The most telling text in an error. For Nest's exceptions that is not their `message`. */
export function reasonOf(error: unknown): string {
  const exception = Object(error) as { getResponse?(): unknown; getError?(): unknown };
  const detail = exception.getResponse?.() ?? exception.getError?.() ?? error;
  const { message } = Object(detail) as { message?: unknown };
  return Array.isArray(message) ? message.map(messageOf).join('; ') : messageOf(detail);
}
