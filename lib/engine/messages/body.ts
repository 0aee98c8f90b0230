import { isUtf8 } from 'node:buffer';
import { unzipSync } from 'node:zlib';
import { messageOf, quote, StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { checkJsonLimits } from './json-limits.js';

const MAX_CODINGS = 4;
const COMPRESSED = /^(?:x-)?(?:gzip|deflate)$/;
const UNCOMPRESSED = /^(?:identity|binary|[78]bit|)$/;
const UTF8 = /^(?:utf-?8|(?:us-)?ascii)$/i;
/** Spring calls it `contentType`, because the name of a JMS property cannot hold a dash. */
const TYPE_HEADER = /^content[-_]?type$/i;
/** Where Java's modified UTF-8 differs: NUL, and a surrogate pair written as two characters. */
const JAVA_SEQUENCE = /\xC0\x80|\xED[\xA0-\xAF][\x80-\xBF]\xED[\xB0-\xBF][\x80-\xBF]/g;
/** How compressed data starts, in hex. */
const COMPRESSION_MARKS = {
  gzip: /^1f8b08/,
  deflate: /^78(?:01|5e|9c|da)/,
  zstd: /^28b52ffd/,
  zip: /^504b0304/,
};

export function contentTypeOf(headers: StompHeaders): string | undefined {
  const type = headers['content-type'];
  return type ?? Object.entries(headers).find(([name]) => TYPE_HEADER.test(name))?.[1];
}

/** Undoes `content-encoding`, up to `limit` bytes. */
export function decompress(body: Buffer, headers: StompHeaders, limit: number): Buffer {
  if (headers['content-encoding'] === undefined || body.length === 0) return body;
  let bytes = body;
  const codings = codingsOf(headers);
  if (codings.length > MAX_CODINGS)
    throw undecodable(`its content-encoding has more than ${MAX_CODINGS} parts`);
  for (const coding of codings) {
    if (COMPRESSED.test(coding)) bytes = unzip(bytes, coding, limit);
    else if (!UNCOMPRESSED.test(coding) && !isCharset(coding)) {
      throw undecodable(`its content-encoding ${quote(coding)} is not supported; use gzip`);
    }
  }
  return bytes;
}

/** A byte-order mark decides, then the declared charset, then UTF-8. */
export function decodeText(bytes: Buffer, headers: StompHeaders): string {
  // In a single-byte charset, gzip would pass for text.
  if (bytes[0] === 0x1f) refuseCompressed(bytes, headers);
  const declared = declaredCharset(headers);
  const charset = markedCharset(bytes) ?? unmarkedUtf16(bytes, declared, headers) ?? declared;
  if (charset !== undefined && !UTF8.test(charset)) return decodeAs(charset, bytes);

  const text = bytes.toString();
  // A fault shows as U+FFFD, so text without one needs no second pass.
  if (!text.includes('\uFFFD') || isUtf8(bytes)) return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
  const inXml = charset ? undefined : /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(text.slice(0, 200))?.[1];
  if (inXml !== undefined) return decodeAs(inXml, bytes);
  refuseCompressed(bytes, headers);
  throw undecodable('it is not valid UTF-8. If it is text, its content-type must name its charset');
}

/**
 * A JMS text message is UTF-8, or Java's form of it, whatever its headers say. They count only for other bytes,
 * which a STOMP producer has passed off as such a message by leaving out `content-length`.
 */
export function decodeJmsText(bytes: Buffer, headers: StompHeaders): string {
  if (isUtf8(bytes)) return decodeText(bytes, {});
  const standard = Buffer.from(bytes.toString('latin1').replace(JAVA_SEQUENCE, toStandardUtf8), 'latin1');
  return isUtf8(standard) ? decodeText(standard, {}) : decodeText(bytes, headers);
}

export function parseJson(text: string): unknown {
  checkJsonLimits(text);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw undecodable(`it is not valid JSON (${messageOf(cause)})`, cause);
  }
}

function refuseCompressed(bytes: Buffer, headers: StompHeaders): void {
  const start = bytes.toString('hex', 0, 4);
  const [format] = Object.entries(COMPRESSION_MARKS).find(([, mark]) => mark.test(start)) ?? [];
  if (format === undefined) return;
  const advice = !COMPRESSED.test(format)
    ? 'which is not supported; use gzip'
    : codingsOf(headers).some((coding) => COMPRESSED.test(coding))
      ? 'once more than its content-encoding says'
      : `but has no header "content-encoding: ${format}"`;
  throw undecodable(`it is compressed with ${format}, ${advice}`);
}

/** Spring AMQP puts the charset in this header too, as in `gzip:UTF-8`. */
function codingsOf(headers: StompHeaders): string[] {
  return (headers['content-encoding'] ?? '')
    .split(/[,:;]/, MAX_CODINGS + 1)
    .map((coding) => coding.trim().toLowerCase());
}

function unzip(bytes: Buffer, coding: string, limit: number): Buffer {
  try {
    return unzipSync(bytes, { maxOutputLength: limit });
  } catch (cause) {
    if ((cause as { code?: string }).code !== 'ERR_BUFFER_TOO_LARGE') {
      throw undecodable(`it is not valid ${coding} (${messageOf(cause)})`, cause);
    }
    const message = `Cannot read the body: decompressed, it is larger than maxFrameSize (${limit} bytes).`;
    throw new StompError('STOMP_TOO_LARGE', message);
  }
}

/** Takes and gives bytes, one to a character. */
function toStandardUtf8(sequence: string): string {
  if (sequence.length === 2) return '\0';
  const sixBits = (index: number): number => sequence.charCodeAt(index) & 0x3f;
  const surrogates = [1, 4].map((index) => 0xd000 | (sixBits(index) << 6) | sixBits(index + 1));
  return Buffer.from(String.fromCharCode(...surrogates)).toString('latin1');
}

export function declaredCharset(headers: StompHeaders): string | undefined {
  const type = contentTypeOf(headers);
  const named = type?.includes(';') ? /;\s*charset\s*=\s*["']?([^\s"';]+)/i.exec(type)?.[1] : undefined;
  return (
    named ?? (headers['content-encoding'] === undefined ? undefined : codingsOf(headers).find(isCharset))
  );
}

function markedCharset(bytes: Buffer): string | undefined {
  if (bytes[0]! < 0xef && bytes[0] !== 0) return undefined;
  const start = bytes.toString('hex', 0, 4);
  if (start === 'fffe0000' || start === '0000feff') return 'utf-32';
  if (start.startsWith('efbbbf')) return 'utf-8';
  return start.startsWith('fffe') ? 'utf-16le' : start.startsWith('feff') ? 'utf-16be' : undefined;
}

/** UTF-16 without a mark shows by its zero bytes. It would pass for UTF-8, and come out garbled. */
function unmarkedUtf16(
  bytes: Buffer,
  declared: string | undefined,
  headers: StompHeaders,
): string | undefined {
  if (declared !== undefined) {
    if (!/^utf-?16$/i.test(declared)) return undefined;
    return bytes[0] !== 0 && bytes[1] === 0 ? 'utf-16le' : 'utf-16be';
  }
  if ((bytes[0] === 0) === (bytes[1] === 0) || bytes.length % 2 !== 0) return undefined;
  const isText = contentTypeOf(headers) !== undefined || /[{[]/.test(bytes.toString('latin1', 0, 2));
  if (bytes.length > 2 && (bytes[2] === 0) === (bytes[3] === 0)) return undefined;
  return isText ? (bytes[0] === 0 ? 'utf-16be' : 'utf-16le') : undefined;
}

function decodeAs(charset: string, bytes: Buffer): string {
  if (!isCharset(charset)) throw undecodable(`its charset ${quote(charset)} is not supported`);
  try {
    const decoder = new TextDecoder(charset, { fatal: true });
    // In one call, some versions of Node read windows-1252 as Latin-1, and lose the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (cause) {
    throw undecodable(`it is not valid ${charset}`, cause);
  }
}

function isCharset(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}

function undecodable(reason: string, cause?: unknown): StompError {
  return new StompError('STOMP_UNDECODABLE', `Cannot read the body: ${reason}.`, { cause });
}
