import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { decodeText, decompress } from '../../../lib/engine/messages/body.js';
import type { StompHeaders } from '../../../lib/engine/index.js';

const TEXT = '{"a":"é"}';
const utf16le = (text: string) => Buffer.from(text, 'utf16le');
const typed = (charset: string) => ({ 'content-type': `Application/JSON; Charset="${charset}"` });
const read = (body: Buffer, headers: StompHeaders) => decodeText(decompress(body, headers, 1000), headers);

describe('the text of a body', () => {
  it.each<[string, Buffer, StompHeaders]>([
    ['UTF-8', Buffer.from(TEXT), {}],
    ['UTF-8 with a mark, against its charset', Buffer.from(`\ufeff${TEXT}`), typed('ISO-8859-1')],
    ['UTF-16LE with a mark', utf16le(`\ufeff${TEXT}`), {}],
    ['UTF-16BE with a mark', utf16le(`\ufeff${TEXT}`).swap16(), {}],
    ['UTF-16LE with no mark or type', utf16le(TEXT), {}],
    ['UTF-16BE with no mark', utf16le(TEXT).swap16(), typed('UTF-16')],
    ['Latin-1', Buffer.from(TEXT, 'latin1'), typed('iso-8859-1')],
    ['gzip', gzipSync(TEXT), { 'content-encoding': 'GZIP' }],
    ['deflate', deflateSync(TEXT), { 'content-encoding': 'deflate' }],
    [
      "Spring's gzip with a charset",
      gzipSync(Buffer.from(TEXT, 'latin1')),
      { 'content-encoding': 'gzip:ISO-8859-1' },
    ],
  ])('is read from %s', (_, body, headers) => {
    expect(read(body, headers)).toBe(TEXT);
  });

  it('keeps the euro sign of windows-1252, a true replacement character, and the encoding that XML declares', () => {
    const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>';
    expect(read(Buffer.from([0x80]), typed('windows-1252'))).toBe('€');
    expect(read(Buffer.from('\ufffd'), {})).toBe('\ufffd');
    expect(read(Buffer.from(xml, 'latin1'), {})).toBe(xml);
  });

  it.each<[string, Buffer, StompHeaders]>([
    ['not valid UTF-8', Buffer.from(TEXT, 'latin1'), {}],
    ['not valid utf-16le', utf16le(`\ufeff${TEXT}`).subarray(0, 5), {}],
    ['charset "utf-32"', Buffer.from([0xff, 0xfe, 0, 0]), {}],
    ['charset "ebcdic"', Buffer.from(TEXT), typed('ebcdic')],
    ['not valid gzip', gzipSync(TEXT).subarray(0, 15), { 'content-encoding': 'gzip' }],
    ['compressed with gzip, but has no header "content-encoding: gzip"', gzipSync(TEXT), {}],
    ['compressed with gzip, but has no header', gzipSync(TEXT), typed('ISO-8859-1')],
    ['compressed with gzip, once more than', gzipSync(gzipSync(TEXT)), { 'content-encoding': 'gzip' }],
    ['compressed with deflate', deflateSync(TEXT), {}],
    ['compressed with zstd, which is not supported', Buffer.from('28b52ffd04', 'hex'), {}],
    ['content-encoding "br"', Buffer.from(TEXT), { 'content-encoding': 'br' }],
  ])('is refused, never garbled: %s', (reason, body, headers) => {
    expect(() => read(body, headers)).toThrow(reason);
  });
});
