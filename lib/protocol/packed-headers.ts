// Headers that a broker would refuse, misread or garble travel form-encoded (`name=value&…`) in
// `x-packed-headers`, continued in `x-packed-headers-2` and so on. Messages wait in this format: never change it.
import type { StompHeaders } from './frame.js';
import { PACKED_HEADERS } from './transport-headers.js';

export type HeaderEntry = [name: string, value: string];

const PIECE_NAME = /^x-packed-headers(?:-\d+)?$/;
/** Well within the shortest limit on a header line. */
const PIECE_LENGTH = 8000;

export function isPieceName(name: string): boolean {
  return PIECE_NAME.test(name);
}

/** The headers that carry `entries`. They are plain ASCII, and need no escapes. */
export function packHeaders(entries: HeaderEntry[]): StompHeaders {
  const text = new URLSearchParams(entries).toString();
  const pieces: StompHeaders = {};
  for (let index = 0; index * PIECE_LENGTH < text.length; index++) {
    pieces[nameOfPiece(index)] = text.slice(index * PIECE_LENGTH, (index + 1) * PIECE_LENGTH);
  }
  return pieces;
}

/** What is packed in `headers`, and the other headers. Undefined unless `packHeaders` wrote it. */
export function unpackHeaders(
  headers: StompHeaders,
): { packed: HeaderEntry[]; rest: HeaderEntry[] } | undefined {
  const rest = new Map(Object.entries(headers));
  let text = '';
  for (let index = 0; rest.has(nameOfPiece(index)); index++) {
    text += rest.get(nameOfPiece(index))!;
    rest.delete(nameOfPiece(index));
  }
  const packed = new URLSearchParams(text);
  return text !== '' && packed.toString() === text ? { packed: [...packed], rest: [...rest] } : undefined;
}

function nameOfPiece(index: number): string {
  return index === 0 ? PACKED_HEADERS : `${PACKED_HEADERS}-${index + 1}`;
}
