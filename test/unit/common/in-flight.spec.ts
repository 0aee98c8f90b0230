import { describe, expect, it } from '@jest/globals';
import { InFlightMap, InFlightSet } from '../../../lib/common/in-flight.js';

/** Enough for the inner Map to be replaced several times. */
const MANY = 10_000;

describe('InFlightMap', () => {
  it('keeps its entries, in order, while thousands come and go', () => {
    const map = new InFlightMap<number, string>();
    for (let key = 0; key < MANY; key++) {
      map.set(key, `value ${key}`);
      if ((key - 2) % 4000 !== 0) map.delete(key - 2);
    }

    expect([...map.keys()]).toEqual([0, 4000, 8000, 9998, 9999]);
    expect([...map.values()].at(1)).toBe('value 4000');
    expect([map.size, map.get(0), map.has(8000), map.has(1)]).toEqual([5, 'value 0', true, false]);
    expect([map.delete(0), map.delete(0)]).toEqual([true, false]);
    map.clear();
    expect(map.size).toBe(0);
  });
});

describe('InFlightSet', () => {
  it('shows a loop what is added and deleted while it runs, as a Set does', () => {
    const walk = (set: Set<number> | InFlightSet<number>) => {
      const seen: number[] = [];
      for (const item of set) {
        seen.push(item);
        set.delete(item);
        set.delete(item + 1);
        if (item < MANY) set.add(item + 2).add(item + 3);
      }
      return seen;
    };

    const seen = walk(new InFlightSet([0, 1]));
    expect(seen).toHaveLength(MANY / 2 + 1);
    expect(seen).toEqual(walk(new Set([0, 1])));
  });
});
