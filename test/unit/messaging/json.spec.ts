import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { readJson, writeJson } from '../../../lib/messaging/json.js';

const exactly = (text: string) => readJson(text, { bigIntegers: 'bigint' });

function roundedIn(text: string): string[] {
  const literals: string[] = [];
  expect(readJson(text, { onRounded: (literal) => literals.push(literal) })).toEqual(JSON.parse(text));
  return literals;
}

describe('an integer beyond 2^53', () => {
  it('is rounded by default, and the first is reported', () => {
    expect(roundedIn('{"id":9007199254740993,"other":-9007199254740995}')).toEqual(['9007199254740993']);
  });

  it.each([
    '9007199254740991',
    '9007199254740992',
    '"9007199254740993"',
    '{"a\\"9007199254740993":"\\\\"}',
    '[0.9007199254740993, 9007199254740993.5, 9007199254740993e2, 1e-9007199254740993]',
  ])('is not what %s holds, or is not rounded there', (text) => {
    expect(roundedIn(text)).toEqual([]);
  });

  it('is a BigInt if asked for, and nothing else changes', () => {
    const text =
      '{"id":9007199254740993,"__proto__":[-9007199254740992,9007199254740991],"s":"9007199254740993"}';
    expect(Object.entries(exactly(text) as object)).toEqual([
      ['id', 9007199254740993n],
      ['__proto__', [-9007199254740992n, 9007199254740991]],
      ['s', '9007199254740993'],
    ]);
    expect(exactly('18446744073709551615')).toBe(18446744073709551615n);
  });

  it('is refused where making a BigInt would take long', () => {
    expect(() => exactly('9'.repeat(1001))).toThrow('more than 1000 digits');
  });

  it('comes back from any place in a value that was sent', () => {
    const big = fc.bigInt(2n ** 53n, 2n ** 80n).chain((n) => fc.constantFrom(n, -n));
    const text = fc.oneof(fc.string(), big.map(String), fc.constantFrom('\\', '"', '\\"'));
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        big,
        text,
        fc.integer(),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(text, tie('value'), { maxKeys: 3 }),
      ),
    }));
    const survives = (sent: unknown) => expect(exactly(writeJson(sent)!)).toEqual(sent);
    fc.assert(fc.property(value, survives), { seed: 3, numRuns: 500 });
  });
});

describe('nesting', () => {
  const nested = (depth: number, inner = '') => '['.repeat(depth) + inner + ']'.repeat(depth);

  it('is read to 10,000 levels, and refused by name beyond', () => {
    expect(exactly(nested(10_000, '9007199254740993'))).toHaveLength(1);
    expect(() => exactly(nested(10_001))).toThrow('nested more than 10000 levels');
  });

  it('is not brackets in a string, or side by side', () => {
    expect(exactly(JSON.stringify(['\\', `"${'['.repeat(20_000)}`]))).toHaveLength(2);
    expect(exactly(JSON.stringify(Array(20_000).fill([])))).toHaveLength(20_000);
  });
});
