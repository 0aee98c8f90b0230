import { isAnyArrayBuffer, isMap, isPromise, isSet } from 'node:util/types';
import {
  contentTypeOf,
  declaredCharset,
  decodeText,
  decompress,
  type OutgoingMessage,
  type StompMessage,
} from '../engine/internal.js';
import { messageOf, quote, StompError } from '../protocol/error.js';
import { readJson, writeJson, type IntegerReading } from './json.js';

const JSON_TYPE = /^\s*[\w.-]+\/(?:[\w.-]+\+|x-)?json\s*(?:;|$)/i;
const TEXT_TYPE =
  /^\s*(?:text\/|[\w.-]+\/(?:[\w.-]+\+)?(?:xml|yaml|x-www-form-urlencoded)\s*(?:;|$))|;\s*charset=(?!binary)/i;
const BYTES_TYPE = /^\s*application\/octet-stream/i;

type Readable = Pick<StompMessage, 'headers' | 'bytes' | 'text'> & Partial<Pick<StompMessage, 'missingBody'>>;

/** How payloads are read, and who is told when one may not be what its sender meant. */
export interface Decoding extends IntegerReading {
  /** Given a sentence that says why the empty body of a message may not be its real one. */
  onBodyMissing?(warning: string): void;
}

const PLAIN_DECODING: Decoding = {};

export interface Body {
  readonly type: string;
  readonly content: string | Uint8Array;
}

/** The body for a value, such that `decodePayload` gives the same value back. */
export function encodePayload(value: unknown): Body {
  // Plain text would lose a leading byte-order mark and a lone surrogate. JSON keeps both.
  if (typeof value === 'string' && value.charCodeAt(0) !== 0xfeff && value.isWellFormed()) {
    const resemblesUtf16 = value.charCodeAt(0) === 0 || value.charCodeAt(1) === 0;
    return { type: resemblesUtf16 ? 'text/plain;charset=utf-8' : 'text/plain', content: value };
  }
  if (isAnyArrayBuffer(value)) return encodePayload(new Uint8Array(value));
  if (ArrayBuffer.isView(value)) {
    const content = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    return { type: 'application/octet-stream', content };
  }
  return { type: 'application/json', content: value === undefined ? '' : stringify(value) };
}

/** Throws if the caller's own headers would make a reader garble the text, which is always sent as UTF-8. */
export function requireTrueCharset({ destination, headers, body }: OutgoingMessage): void {
  const charset = typeof body === 'string' ? declaredCharset(headers) : undefined;
  if (charset === undefined || /^utf-?8$/i.test(charset)) return;
  const isAscii = Buffer.byteLength(body) === body.length;
  if (isAscii && !/^(?:utf|ucs)/i.test(charset)) return;
  throw new StompError(
    'STOMP_INVALID_MESSAGE',
    `The text for ${destination} is sent as UTF-8, but its headers say ${quote(charset)}. ` +
      'Remove the charset, or pass a Buffer that holds the text in it.',
  );
}

/** How a body of this `content-type` is read. */
export function kindOfContent(type: string): 'json' | 'text' | 'bytes' {
  if (type === 'application/json' || JSON_TYPE.test(type)) return 'json';
  return BYTES_TYPE.test(type) || !TEXT_TYPE.test(type) ? 'bytes' : 'text';
}

/** The value in a message. Throws rather than give garbled text. */
export function decodePayload(message: Readable, decoding = PLAIN_DECODING): unknown {
  const { missingBody } = message;
  if (missingBody !== undefined) decoding.onBodyMissing?.(missingBody);
  const type = contentTypeOf(message.headers);
  if (!type) return guess(message, decoding);

  const kind = kindOfContent(type);
  // A copy: the handler may change it, and a dead letter must still be the original.
  if (kind === 'bytes') return Buffer.from(message.bytes());
  const text = message.text();
  if (kind === 'text') return text;
  return text === '' ? undefined : readJson(text, decoding);
}

/** The value that a consumer will find in a message that is about to be sent. */
export function decodeOutgoing(
  { headers, body }: OutgoingMessage,
  decoding: Decoding,
  maxSize: number,
): unknown {
  const isPlainText = typeof body === 'string' && headers['content-encoding'] === undefined;
  const bytes = (): Buffer => decompress(Buffer.from(body), headers, maxSize);
  try {
    return decodePayload(
      { headers, bytes, text: () => (isPlainText ? body : decodeText(bytes(), headers)) },
      decoding,
    );
  } catch (cause) {
    const message = `No consumer could read this payload. ${messageOf(cause)}`;
    throw new StompError('STOMP_INVALID_MESSAGE', message, { cause });
  }
}

function guess(message: Readable, decoding: Decoding): unknown {
  let text: string | undefined;
  try {
    text = message.text();
    return /^\s*[{[]/.test(text) ? readJson(text, decoding) : text;
  } catch (error) {
    if ((error as StompError).code === 'STOMP_TOO_LARGE') throw error;
    return text ?? Buffer.from(message.bytes());
  }
}

function stringify(value: unknown): string {
  try {
    const json = writeJson(value);
    if (json === undefined) throw new TypeError(`A ${typeof value} has no JSON form.`);
    if (json === '{}') requireNoHiddenContent(value);
    return json;
  } catch (cause) {
    throw new StompError('STOMP_INVALID_MESSAGE', `The payload cannot be sent as JSON: ${messageOf(cause)}`, {
      cause,
    });
  }
}

/** JSON would turn these into `{}`. */
function requireNoHiddenContent(value: unknown): void {
  if (isPromise(value)) throw new TypeError('It is a promise: await it first.');
  if (isMap(value) || isSet(value)) throw new TypeError('It is a Map or a Set: pass an object or an array.');
}
