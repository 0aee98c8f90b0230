import { quote } from '../protocol/error.js';
import { EMPTY_BODY, type StompFrame, type StompHeaders, type StompVersion } from '../protocol/frame.js';
import { frameError } from './frame-error.js';

const PADDED_IN_1_0 = ['destination', 'id', 'ack', 'message-id', 'transaction', 'login'];

/** The value of a header that holds a count or a time, if it is there. */
export function wholeNumber(headers: StompHeaders, name: string): number | undefined {
  const text = headers[name];
  if (text === undefined) return undefined;
  if (/^ *\d+ *$/.test(text)) return Number(text);
  throw frameError(`The header ${name} must be a whole number, not ${quote(text)}.`);
}

/** STOMP 1.0 pads values in its own examples, and ignores the body of a SUBSCRIBE. */
export function normalizeVersion10({ command, headers, body }: StompFrame): StompFrame {
  const trimmed = { ...headers };
  for (const name of PADDED_IN_1_0) {
    if (name in headers) trimmed[name] = headers[name]!.trim();
  }
  return { command, headers: trimmed, body: command === 'SUBSCRIBE' ? EMPTY_BODY : body };
}

/** Replaces each character that the receiver's version of STOMP cannot escape by a space. */
export function fitHeaders(headers: StompHeaders, version: StompVersion): StompHeaders {
  if (version === '1.2') return headers;
  const [inName, inValue] = version === '1.1' ? [/\r/g, /\r/g] : [/[\r\n:]/g, /[\r\n]/g];
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name.replace(inName, ' '), value.replace(inValue, ' ')]),
  );
}
