import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { destinationOf } from '../../../lib/messaging/patterns.js';

const SEED = 5;

/** Made of the name's own syntax, so that a collision is likely if one is possible. */
const pieces = ['a', '1', '=', '&', '(', ')', "'", '~', '~3D', '.', '*', '>', ',', '/', 'é', 'true', 'null'];
const text = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 2 });
const { pattern } = fc.letrec((tie) => ({
  pattern: fc.dictionary(text, tie('value'), { maxKeys: 2 }),
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.constantFrom(1, -1, 1.1, 1e21, true, null),
    text.map((ending) => 'x'.repeat(200) + ending),
    tie('pattern'),
  ),
}));

function sorted(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  return Object.entries(value)
    .map(([key, item]) => JSON.stringify([key, sorted(item)]))
    .sort();
}

it('distinct object patterns have distinct names', () => {
  const owners = new Map<string, unknown>();
  for (const sample of fc.sample(pattern, { seed: SEED, numRuns: 5000 })) {
    const name = destinationOf(sample);
    if (owners.has(name)) expect(sorted(sample)).toEqual(owners.get(name));
    owners.set(name, sorted(sample));
  }
  expect(owners.size).toBeGreaterThan(2000);
});

it('a name is short, holds nothing that a broker interprets, and ignores the order of keys', () => {
  const isSafe = (sample: object) => {
    expect(destinationOf(sample)).toMatch(/^\/queue\/[\w.=&()'~-]{1,200}$/);
    expect(destinationOf(Object.fromEntries(Object.entries(sample).reverse()))).toBe(destinationOf(sample));
  };
  fc.assert(fc.property(pattern, isSafe), { seed: SEED, numRuns: 500 });
});

it.each(['', 'a,b', 'a?b', 'a.*', 'a.>', '#', 'topic://a', ' a'])('%j is refused as a queue name', (name) => {
  expect(() => destinationOf(name)).toThrow('would not name one queue on every broker');
});

it("destinations rename a pattern, and Object's own members do not", () => {
  const destinations = { a: 'b', c: '/topic/d' };
  const names = ['a', 'c', 'toString'].map((name) => destinationOf(name, destinations));
  expect(names).toEqual(['/queue/b', '/topic/d', '/queue/toString']);
});
