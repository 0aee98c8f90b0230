// The headers that this transport adds. docs/wire-format.md describes them for other languages.

/** On an event: stays the same through resends, retries and dead-lettering. */
export const MESSAGE_ID = 'x-message-id';

/** On a request: its sender waits, so that an event handler must say that no answer will come. */
export const EXPECTS_REPLY = 'x-expects-reply';

/** On a reply that is not simply the one value: a `ReplyMarker`. */
export const REPLY_MARKER = 'x-reply';

/** `next` holds one value of a stream, `end` closes the stream, and `error` holds the error as JSON. */
export type ReplyMarker = 'next' | 'end' | 'error';

/** On each frame of a streamed reply: how many values came before it. */
export const REPLY_INDEX = 'x-reply-index';

/** On a request: the milliseconds for which its sender waits. It is no point in time, so clocks may differ. */
export const REQUEST_TIMEOUT = 'x-request-timeout';

/** `Infinity` for a request that does not say. */
export function requestTimeoutOf(headers: Readonly<Record<string, string>>): number {
  const timeout = Number(headers[REQUEST_TIMEOUT]);
  return timeout > 0 ? timeout : Infinity;
}
