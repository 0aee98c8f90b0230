import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { decodeText } from '../../../lib/engine/messages/body.js';
import { decodePayload, encodePayload } from '../../../lib/messaging/payloads.js';

const SEEDED = { seed: 5, numRuns: 1000 };

function decode(body: Buffer, type?: string): unknown {
  const headers: Record<string, string> = type ? { 'content-type': type } : {};
  return decodePayload({ headers, bytes: () => body, text: () => decodeText(body, headers) });
}

function roundTrip(value: unknown): unknown {
  const { type, content } = encodePayload(value);
  return decode(Buffer.from(content), type);
}

/** Lone surrogates too, and often what might pass for a mark, for UTF-16 or for JSON. */
const unit = fc.oneof(fc.nat(0xffff), fc.constantFrom(0, 0xfeff, 0xfffe, 0xfffd, 0xd800, 0x7b, 0x31));
const anyText = fc.array(unit, { maxLength: 6 }).map((units) => String.fromCharCode(...units));

it('any string comes back as it was', () => {
  fc.assert(
    fc.property(anyText, (text) => roundTrip(text) === text),
    SEEDED,
  );
});

it('any JSON value comes back as JSON gives it', () => {
  const survives = (value: unknown) => expect(roundTrip(value)).toEqual(JSON.parse(JSON.stringify(value)));
  fc.assert(fc.property(fc.jsonValue({ stringUnit: anyText, maxDepth: 3 }), survives), SEEDED);
});

it('any bytes come back as a Buffer, from a view or from an ArrayBuffer', () => {
  const survive = (bytes: Uint8Array) => {
    expect(roundTrip(bytes.subarray(1))).toEqual(Buffer.from(bytes.subarray(1)));
    expect(roundTrip(bytes.slice().buffer)).toEqual(Buffer.from(bytes));
  };
  fc.assert(fc.property(fc.uint8Array(), survive), SEEDED);
});

it('bytes with no type are never refused, and never gain a replacement character', () => {
  const isFaithful = (bytes: Uint8Array) =>
    !String(JSON.stringify(decode(Buffer.from(bytes)))).includes('\ufffd');
  fc.assert(fc.property(fc.uint8Array(), isFaithful), SEEDED);
});

it.each([() => 1, Symbol('a'), Promise.resolve(1), new Map([['a', 1]]), new Set([1])])(
  '%p is refused, not sent as something else',
  (value) => {
    expect(() => encodePayload(value)).toThrow('cannot be sent as JSON');
  },
);
