import { REQUEST_TIMEOUT } from '../protocol/transport-headers.js';

/** `next` holds one value of a stream, `end` closes the stream, and `error` holds the error as JSON. */
export type ReplyMarker = 'next' | 'end' | 'error';

/** `Infinity` for a request that does not say. */
export function requestTimeoutOf(headers: Readonly<Record<string, string>>): number {
  const timeout = Number(headers[REQUEST_TIMEOUT]);
  return timeout > 0 ? timeout : Infinity;
}
