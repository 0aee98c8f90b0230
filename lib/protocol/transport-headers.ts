// The headers that this transport adds to messages. docs/wire-format.md describes them for other languages.
// Stored messages carry them, so none may ever be renamed.

/** On an event: stays the same through resends, retries and dead-lettering. */
export const MESSAGE_ID = 'x-message-id';

/** On a request: its sender waits, so that an event handler must say that no answer will come. */
export const EXPECTS_REPLY = 'x-expects-reply';

/** On a request: the milliseconds for which its sender waits. It is no point in time, so clocks may differ. */
export const REQUEST_TIMEOUT = 'x-request-timeout';

/** On a reply that is not simply the one value: `next` holds a value of a stream, `end` closes it, `error` fails it. */
export const REPLY_MARKER = 'x-reply';

/** On each frame of a streamed reply: how many values came before it. */
export const REPLY_INDEX = 'x-reply-index';

/** On a copy that was put back: which attempt it is. Absent on the first. */
export const ATTEMPT = 'x-retry-attempt';

/** On a copy that was sent straight to a queue: the topic that the original was sent to. */
export const PUBLISHED_TO = 'x-published-to';

/** On a copy: the headers that the broker would refuse or act on, form-encoded. */
export const PACKED_HEADERS = 'x-packed-headers';

/** On a dead letter: where it came from, and why it was given up. */
export const FAILURE_HEADERS = {
  origin: 'x-original-destination',
  group: 'x-consumer-group',
  subscribedTo: 'x-subscribed-to',
  reason: 'x-error-message',
  errorType: 'x-error-type',
  attempts: 'x-attempts',
  failedAt: 'x-failed-at',
} as const;

/** On a dead letter that had to leave headers behind: how many, and the names of the first. */
export const DROPPED_HEADERS = 'x-dropped-headers';

/** On a copy that `stomp-dlq` made: which run of the command made it. */
export const DLQ_RUN = 'x-dlq-run';

/** On a replay whose body an operator has replaced: when that happened. */
export const EDITED_AT = 'x-edited-at';

/** True for an id that this transport's client made up: 16 random characters, a dot and a count. */
export function isGeneratedId(id: string | undefined): boolean {
  return id !== undefined && /^[\w-]{16}\.[\da-z]{1,11}$/.test(id);
}
