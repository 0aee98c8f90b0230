import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { VERSIONS } from '../../../lib/protocol/frame.js';
import { parse } from './parse.js';

const line = fc
  .tuple(
    fc.constantFrom('a', 'ab', 'a\\cb', '1', '__proto__', 'constructor'),
    fc.constantFrom('', 'x', 'x:y', 'x\\ny', 'a:x', 'x\r'),
  )
  .map(([name, value]) => `${name}:${value}\n`);
const frame = fc
  .tuple(fc.constantFrom('MESSAGE', 'RECEIPT', 'ERROR', 'ACK', 'SEND'), fc.array(line, { maxLength: 3 }))
  .map(([command, lines]) => `${command}\n${lines.join('')}\n\0`);

it('reads a frame the same whatever frames came before it', () => {
  const stream = fc.array(frame, { minLength: 20, maxLength: 60 });
  const property = fc.property(stream, fc.constantFrom(...VERSIONS), (frames, version) => {
    const view = (input: string) =>
      parse([input], { version }).map(({ command, headers }) => [command, Object.entries(headers)]);
    expect(view(frames.join(''))).toEqual(frames.flatMap(view));
  });
  fc.assert(property, { seed: 7, numRuns: 200 });
});
