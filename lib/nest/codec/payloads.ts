import { decodeText, parseJson } from '../../engine/body.js';
import type { StompMessage } from '../../engine/message.js';
import { messageOf, StompError } from '../../protocol/error.js';

const JSON_TYPE = /^\s*[\w.-]+\/(?:[\w.-]+\+|x-)?json\s*(?:;|$)/i;
const TEXT_TYPE =
  /^\s*(?:text\/|[\w.-]+\/(?:[\w.-]+\+)?(?:xml|yaml|x-www-form-urlencoded)\s*(?:;|$))|;\s*charset=(?!binary)/i;
const BYTES_TYPE = /^\s*application\/octet-stream/i;
/** Spring calls it `contentType`, because the name of a JMS property cannot hold a dash. */
const TYPE_HEADER = /^content[-_]?type$/i;

type Readable = Pick<StompMessage, 'headers' | 'bytes' | 'text'>;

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
  if (ArrayBuffer.isView(value)) {
    const content = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    return { type: 'application/octet-stream', content };
  }
  return { type: 'application/json', content: value === undefined ? '' : stringify(value) };
}

/** The value in a message. Throws rather than give garbled text. */
export function decodePayload(message: Readable): unknown {
  const { headers } = message;
  const declared = headers['content-type'];
  const type = declared ?? headers[Object.keys(headers).find((name) => TYPE_HEADER.test(name)) ?? ''];
  if (!type) return guess(message);

  const isJson = type === 'application/json' || JSON_TYPE.test(type);
  // A copy: the handler may change it, and a dead letter must still be the original.
  if (!isJson && (BYTES_TYPE.test(type) || !TEXT_TYPE.test(type))) return Buffer.from(message.bytes());
  const text = declared ? message.text() : decodeText(message.bytes(), { ...headers, 'content-type': type });
  if (!isJson) return text;
  return text === '' ? undefined : parseJson(text);
}

function guess(message: Readable): unknown {
  const bytes = message.bytes();
  let text: string | undefined;
  try {
    text = decodeText(bytes, message.headers);
    return /^\s*[{[]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text ?? Buffer.from(bytes);
  }
}

function stringify(value: unknown): string {
  try {
    const json = JSON.stringify(value) as string | undefined;
    if (json === undefined) throw new TypeError(`A ${typeof value} has no JSON form.`);
    return json;
  } catch (cause) {
    throw new StompError('STOMP_INVALID_MESSAGE', `The payload cannot be sent as JSON: ${messageOf(cause)}`, {
      cause,
    });
  }
}
