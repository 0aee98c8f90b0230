import { describe, expect, it } from '@jest/globals';
import { encodeFrame } from '../../../lib/protocol/encoder.js';
import type { StompHeaders, StompVersion } from '../../../lib/protocol/frame.js';

const encode = (...args: Parameters<typeof encodeFrame>) => encodeFrame(...args).toString();

describe('encodeFrame', () => {
  it.each([
    ['1.2', 'a:b\\c\n\r', 'a\\cb\\\\c\\n\\r'],
    ['1.1', 'a:b\\c\n', 'a\\cb\\\\c\\n'],
    ['1.0', 'a:b\\c', 'a:b\\c'],
  ] as const)('in %s writes the value %j as %j', (version, value, written) => {
    expect(encode({ command: 'SEND', headers: { h: value } }, version)).toBe(`SEND\nh:${written}\n\n\0`);
  });

  it.each(['CONNECT', 'STOMP', 'CONNECTED'])('escapes nothing in %s', (command) => {
    expect(encode({ command, headers: { passcode: ':\\@%' } })).toBe(`${command}\npasscode::\\@%\n\n\0`);
  });

  it('counts a body that holds NUL, and no other', () => {
    expect(encode({ command: 'SEND', body: '€\0' })).toBe('SEND\ncontent-length:4\n\n€\0\0');
    expect(encode({ command: 'SEND', body: '€1' })).toBe('SEND\n\n€1\0');
  });

  it('takes a content-length in bytes, not in characters', () => {
    const counted = (length: string) =>
      encode({ command: 'SEND', headers: { 'content-length': length }, body: '€1' });
    expect(counted('4')).toBe('SEND\ncontent-length:4\n\n€1\0');
    expect(() => counted('2')).toThrow('the body has 4 bytes');
  });

  it.each<[string, StompVersion, StompHeaders]>([
    ['SEND', '1.0', { note: 'a\ndestination:/queue/b' }],
    ['SEND', '1.0', { 'note:': 'a' }],
    ['SEND', '1.1', { note: 'a\r' }],
    ['SEND', '1.2', { note: 'a\0' }],
    ['CONNECT', '1.2', { note: 'a\nlogin:admin' }],
  ])('refuses by name what %s cannot carry in %s: %j', (command, version, headers) => {
    expect(() => encodeFrame({ command, headers }, version)).toThrow(
      expect.objectContaining({ code: 'STOMP_INVALID_MESSAGE', message: expect.stringContaining('"note') }),
    );
  });

  it('refuses a header without a name, and a command that is not one word', () => {
    expect(() => encodeFrame({ command: 'SEND', headers: { '': 'a' } })).toThrow('name of a header');
    expect(() => encodeFrame({ command: 'SEND\na:b' })).toThrow('capital letters');
  });
});
