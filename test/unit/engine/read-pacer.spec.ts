import { afterEach, beforeEach, expect, it, jest } from '@jest/globals';
import { ReadPacer } from '../../../lib/engine/flow-control/read-pacer.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

/** Reads `perMs` frames each millisecond for a while, and gives the milliseconds of rest after the last read. */
function restAfter(perMs: number, room: (ms: number) => number, size = 1000): number {
  const pacer = new ReadPacer(() => undefined);
  let rest = 1;
  for (let ms = 0; ms < 35; ms += rest || 1) {
    if (rest === 0) jest.advanceTimersByTime(1);
    for (let frame = 0; frame < perMs * (rest || 1); frame++) pacer.noteFrame(room(ms));
    pacer.afterRead(size);
    for (rest = 0; pacer.isPaused; rest++) jest.advanceTimersByTime(1);
  }
  return rest;
}

it.each([
  [2, 'a steady stream that can wait', 8, () => 100],
  [1, 'a stream that would fill the window in a longer rest', 40, () => 100],
  [0, 'a trickle', 2, () => 100],
  [0, 'a stream so fast that reads are large anyway', 80, () => 100],
  [0, 'a stream whose handlers hold most of the window', 8, () => 20],
  [0, 'a stream that somebody waits for', 8, () => 0],
  [0, 'a stream with an urgent frame of late', 8, (ms: number) => (ms >= 30 && ms < 33 ? 0 : 100)],
])('rests for %d ms in %s', (rest, _name, perMs, room) => {
  expect(restAfter(perMs, room)).toBe(rest);
});

it('does not rest after a read that has left bytes waiting', () => {
  expect(restAfter(8, () => 100, 64 * 1024)).toBe(0);
});
