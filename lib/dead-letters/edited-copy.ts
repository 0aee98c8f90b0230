import { isUtf8 } from 'node:buffer';
import { isUint8Array } from 'node:util/types';
import { aborted, onAbort } from '../common/waiting.js';
import { declaredCharset, decompress, type AddedHeaders } from '../engine/internal.js';
import { messageOf, StompError } from '../protocol/error.js';
import { DEFAULT_MAX_FRAME_SIZE, type StompHeaders } from '../protocol/frame.js';
import { EDITED_AT, MESSAGE_ID } from '../protocol/transport-headers.js';
import type { StompDeadLetter } from './dead-letter.js';
import type { StompReplayOptions } from './options.js';

const CHARSET = /(;\s*charset\s*=\s*)["']?[^\s"';]+["']?/i;

/** A new body for a dead letter, and the headers that must change with it. */
export interface Edit {
  readonly body: string | Buffer;
  readonly headers: AddedHeaders;
  /** True if the body is not text, and so must be sent with a `content-length`. */
  readonly isBinary: boolean;
}

/** Calls the user's `transform`. Undefined if the body stays as it is. Throws a `StompError` if the function fails. */
export async function editOf(
  letter: StompDeadLetter,
  { transform, signal }: StompReplayOptions,
): Promise<Edit | undefined> {
  if (!transform) return undefined;
  let stopListening: (() => void) | undefined;
  const result = await new Promise<unknown>((resolve, reject) => {
    stopListening = onAbort(signal, (signal) => reject(aborted('the transform', signal)));
    // It gets copies, so that a dead letter that stays is unchanged whatever the function does.
    const copy = { ...letter, headers: { ...letter.headers }, body: Buffer.from(letter.body) };
    new Promise((done) => done(transform(copy))).then(resolve, (cause) =>
      reject(failed(messageOf(cause), cause)),
    );
  }).finally(() => stopListening?.());

  if (result === undefined) return undefined;
  if (typeof result === 'string' ? !result.isWellFormed() : !isUint8Array(result))
    throw failed('It must return well-formed text, bytes or undefined. Use JSON.stringify for an object.');
  const bytes = Buffer.from(result as string | Uint8Array);
  if (bytes.equals(letter.body)) return undefined;
  const isText = typeof result === 'string';
  return {
    body: isText ? result : bytes,
    isBinary: !isUtf8(bytes),
    headers: {
      [MESSAGE_ID]: letter.id,
      [EDITED_AT]: new Date().toISOString(),
      ...(isText ? asUtf8(letter.headers) : {}),
      ...((isText || !fitsEncoding(bytes, letter.headers)) && { 'content-encoding': undefined }),
    },
  };
}

/** Text is sent as UTF-8, so a header that names another charset would garble it. */
function asUtf8(headers: StompHeaders): AddedHeaders {
  if (declaredCharset(headers) === undefined) return {};
  const types = Object.entries(headers).filter(([name]) => /^content[-_]?type$/i.test(name));
  return Object.fromEntries(types.map(([name, value]) => [name, value.replace(CHARSET, '$1utf-8')]));
}

/** False if the old body was compressed and the new one is not. */
function fitsEncoding(body: Buffer, headers: StompHeaders): boolean {
  try {
    decompress(body, headers, DEFAULT_MAX_FRAME_SIZE);
    return true;
  } catch (error) {
    return (error as StompError).code === 'STOMP_TOO_LARGE';
  }
}

function failed(problem: string, cause?: unknown): StompError {
  return new StompError('STOMP_INVALID_MESSAGE', `The body could not be replaced: ${problem}`, { cause });
}
