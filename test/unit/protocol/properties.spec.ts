import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { encodeFrame } from '../../../lib/protocol/encoder.js';
import { StompError } from '../../../lib/protocol/error.js';
import { VERSIONS, type StompFrame, type StompVersion } from '../../../lib/protocol/frame.js';
import { cut, parse } from './parse.js';

const RUN = { seed: 61613, numRuns: 300 };
const CUTS = fc.array(fc.nat(), { maxLength: 20 });

/** What each version can write, beyond characters that are special in none. */
const SPECIAL_IN_NAMES = { '1.0': '\\', '1.1': '\\:\n', '1.2': '\\:\n\r' };

function frames(version: StompVersion) {
  const text = (special: string, minLength: number) =>
    fc.string({ unit: fc.constantFrom(...`acnr -é€😀${special}`), minLength });
  const name = fc.oneof(text(SPECIAL_IN_NAMES[version], 1), fc.constantFrom('__proto__', 'toString'));
  return fc.record({
    command: fc.constantFrom('SEND', 'MESSAGE', 'ERROR'),
    headers: fc.array(fc.tuple(name, text(`${SPECIAL_IN_NAMES[version]}:`, 0))).map(Object.fromEntries),
    body: fc.uint8Array({ size: 'medium' }).map((bytes) => Buffer.from(bytes)),
  });
}

function comparable({ command, headers, body }: StompFrame) {
  return [
    command,
    Object.entries(headers).filter(([name]) => name !== 'content-length'),
    body.toString('hex'),
  ];
}

describe.each(VERSIONS)('in STOMP %s', (version) => {
  it('any frames survive encoding, heart-beats between them, and any cutting into reads', () => {
    const between = fc.constantFrom('', '\n', '\r\n');
    const property = fc.property(
      fc.array(frames(version), { maxLength: 4 }),
      between,
      CUTS,
      (sent, gap, cuts) => {
        const bytes = Buffer.concat(sent.flatMap((frame) => [encodeFrame(frame, version), Buffer.from(gap)]));
        expect(parse(cut(bytes, cuts), { version }).map(comparable)).toEqual(sent.map(comparable));
      },
    );
    fc.assert(property, RUN);
  });

  it('any bytes give frames or a StompError, and the same however they are cut', () => {
    // Random bytes alone would seldom get past the command.
    const fragments = [
      'SEND\n',
      '\n',
      '\n\n',
      '\r',
      '\0',
      ':',
      'a:b\n',
      '\\',
      'content-length:',
      '2\n',
      '99\n',
    ];
    const piece = fc.oneof(
      { weight: 9, arbitrary: fc.constantFrom(...fragments).map((text) => Buffer.from(text)) },
      { weight: 1, arbitrary: fc.uint8Array() },
    );
    const outcome = (reads: Buffer[]) => {
      try {
        return parse(reads, { version, maxFrameSize: 40, onOversized: () => {} }).map(comparable);
      } catch (error) {
        if (error instanceof StompError) return error.code;
        throw error;
      }
    };
    const start = fc.constantFrom('', 'SEND\n', 'SEND\n\n');
    const property = fc.property(start, fc.array(piece, { maxLength: 20 }), CUTS, (opening, pieces, cuts) => {
      const bytes = Buffer.concat([Buffer.from(opening), ...pieces]);
      expect(outcome(cut(bytes, cuts))).toEqual(outcome([bytes]));
    });
    fc.assert(property, { ...RUN, numRuns: 2000 });
  });
});
