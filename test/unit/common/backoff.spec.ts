import { describe, expect, it } from '@jest/globals';
import { jitteredDelay, nominalDelay } from '../../../lib/common/backoff.js';

const backoff = { delay: 100, maxDelay: 1000, multiplier: 2 };

describe('back-off', () => {
  it('grows up to its limit, and stays there', () => {
    expect([0, 1, 3, 4, 5000].map((failures) => nominalDelay(backoff, failures))).toEqual([
      100, 200, 800, 1000, 1000,
    ]);
    expect(nominalDelay({ ...backoff, delay: 0 }, 5000)).toBe(0);
  });

  it.each([
    { failures: 0, least: 100, most: 125 },
    { failures: 9, least: 750, most: 1000 },
  ])('varies from $least to $most', ({ failures, least, most }) => {
    const delays = Array.from({ length: 200 }, () => jitteredDelay(backoff, failures));
    expect(delays.filter((delay) => delay < least || delay > most)).toEqual([]);
    expect(new Set(delays).size).toBeGreaterThan(1);
  });
});
