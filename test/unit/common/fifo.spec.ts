import { describe, expect, it } from '@jest/globals';
import { Fifo } from '../../../lib/common/fifo.js';

describe('Fifo', () => {
  it('keeps the order while it grows and shrinks by thousands', () => {
    const fifo = new Fifo<number>();
    const taken: unknown[] = [];
    for (let item = 0; item < 9000; item++) {
      fifo.push(item);
      if (item % 3 > 0) taken.push(fifo.shift());
    }
    expect([fifo.length, fifo.peek()]).toEqual([3000, 6000]);
    expect([...taken, ...fifo.takeAll()]).toEqual(Array.from({ length: 9000 }, (_, item) => item));
    expect(fifo.length).toBe(0);
  });

  it('gives nothing when empty, and works afterwards', () => {
    const fifo = new Fifo<string>();
    expect([fifo.shift(), fifo.peek(), fifo.length]).toEqual([undefined, undefined, 0]);
    fifo.push('a');
    expect(fifo.shift()).toBe('a');
  });
});
