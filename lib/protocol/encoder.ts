import { StompError } from './error.js';
import { escapeName, escapeValue, ESCAPING, isHandshake, type Escaping } from './escaping.js';
import type { StompHeaders, StompVersion } from './frame.js';

/** The command and the headers, up to and including the blank line. */
export function encodeHead(command: string, headers: StompHeaders, escaping: Escaping): string {
  let head = command + '\n';
  for (const name of Object.keys(headers)) {
    head += escapeName(name, escaping) + ':' + escapeValue(name, headers[name]!, escaping) + '\n';
  }
  return head + '\n';
}

/**
 * The bytes of one frame, escaped for `version` (default 1.2). A body that holds NUL gets a `content-length`;
 * any other has one only if `headers` does. Throws if a header cannot be written as it is.
 */
export function encodeFrame(
  frame: { command: string; headers?: StompHeaders; body?: string | Uint8Array },
  version: StompVersion = '1.2',
): Buffer {
  const { command, headers = {} } = frame;
  if (!/^[A-Z]+$/.test(command)) {
    throw new StompError('STOMP_INVALID_MESSAGE', 'A command consists of capital letters.');
  }
  const body = typeof frame.body === 'object' ? frame.body : Buffer.from(frame.body ?? '');
  const declared = headers['content-length'];
  if (declared !== undefined && declared !== String(body.length)) {
    throw new StompError(
      'STOMP_INVALID_MESSAGE',
      `Header "content-length" is ${declared}, but the body has ${body.length} bytes.`,
    );
  }
  const counted = body.includes(0) ? { ...headers, 'content-length': String(body.length) } : headers;
  const head = encodeHead(command, counted, ESCAPING[isHandshake(command) ? '1.0' : version]);
  return Buffer.concat([Buffer.from(head), body, Buffer.alloc(1)]);
}
