import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Backlog, type Entry } from '../../../lib/broker/backlog.js';
import { Heap } from '../../../lib/broker/heap.js';

describe('Heap', () => {
  it('has the least item first after any additions and removals', () => {
    const property = fc.property(fc.array(fc.nat(60), { size: 'large' }), (toggles) => {
      const heap = new Heap<number>((a, b) => a < b);
      const model = new Set<number>();
      for (const item of toggles) {
        if (model.delete(item)) heap.delete(item);
        else {
          model.add(item);
          heap.add(item);
        }
      }
      const drained: number[] = [];
      for (let item; (item = heap.first) !== undefined; heap.delete(item)) drained.push(item);
      expect(drained).toEqual([...model].sort((a, b) => a - b));
    });
    fc.assert(property, { seed: 1 });
  });

  it('makes few comparisons for each item, however many it holds', () => {
    const count = 2 ** 17;
    let comparisons = 0;
    const heap = new Heap<number>((a, b) => (comparisons++, a < b));
    for (let item = 0; item < count; item++) heap.add(item);
    while (heap.first !== undefined) heap.delete(heap.first);
    expect(comparisons / count).toBeLessThan(2 * Math.log2(count));
  });
});

describe('Backlog', () => {
  it('asks a selector once about each message, however often its consumer looks', () => {
    const entry = (sequence: number, headers = {}) =>
      ({ sequence, message: { content: { headers } } }) as Entry;
    let questions = 0;
    const selector = (headers: object) => (questions++, 'wanted' in headers);
    const backlog = new Backlog();
    for (let sequence = 0; sequence < 1000; sequence++) backlog.add(entry(sequence));
    backlog.openView(selector);

    for (let sequence = 1000; sequence < 1100; sequence++) {
      const wanted = entry(sequence, { wanted: 'yes' });
      backlog.add(wanted);
      expect(backlog.view(selector).first).toBe(wanted);
      backlog.delete(wanted);
    }
    expect([questions, backlog.size]).toEqual([1100, 1000]);
  });
});
