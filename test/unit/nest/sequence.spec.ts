import { expect, it } from '@jest/globals';
import { Sequence } from '../../../lib/common/sequence.js';
import { deferred } from '../../support/waiting.js';

function record() {
  const sequence = new Sequence();
  const outcomes: unknown[] = [];
  const add = (make: () => unknown) =>
    sequence.add(
      make,
      (value) => outcomes.push(value),
      (error) => outcomes.push(`failed: ${(error as Error).message}`),
    );
  return { sequence, outcomes, add };
}

it('uses a value, or reports a throw, at once when nothing is pending', () => {
  const { sequence, outcomes, add } = record();
  add(() => 1);
  add(() => JSON.parse(''));

  expect(outcomes).toEqual([1, expect.stringMatching(/^failed/)]);
  expect(sequence.pending).toBeUndefined();
});

it('keeps values, throws and rejections in order behind a slow one', async () => {
  const { sequence, outcomes, add } = record();
  const slow = deferred<string>();
  add(() => slow.promise);
  add(() => JSON.parse(''));
  add(() => Promise.reject(new Error('rejected')));
  add(() => 'quick');
  expect(outcomes).toEqual([]);

  slow.resolve('slow');
  await sequence.pending;
  expect(outcomes).toEqual(['slow', expect.stringMatching(/^failed/), 'failed: rejected', 'quick']);
  expect(sequence.pending).toBeUndefined();
});
