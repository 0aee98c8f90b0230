import { getEventListeners } from 'node:events';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Deadlines } from '../../../lib/common/deadlines.js';
import { finishesWithin, sleep, timeOut } from '../../../lib/common/waiting.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

describe('Deadlines', () => {
  it('expires each unfinished item in its time, with one timer', () => {
    const expired: string[] = [];
    const deadlines = new Deadlines<{ name: string; deadline: number }>(100, ({ name }) =>
      expired.push(name),
    );
    const items = ['a', 'b', 'c'].map((name) => ({ name, deadline: 0 }));
    for (const item of items) {
      deadlines.add(item);
      jest.advanceTimersByTime(30);
    }
    deadlines.delete(items[0]!);
    expect(jest.getTimerCount()).toBe(1);

    jest.advanceTimersByTime(39);
    expect(expired).toEqual([]);
    jest.advanceTimersByTime(10);
    expect(expired).toEqual(['b']);
    jest.advanceTimersByTime(30);
    expect([expired, deadlines.size, jest.getTimerCount()]).toEqual([['b', 'c'], 0, 0]);
  });
});

describe('waiting', () => {
  it.each(['its time', 'an abort'])('sleep ends with %s, and leaves nothing behind', async (ending) => {
    const controller = new AbortController();
    const sleeping = sleep(100, controller.signal);
    if (ending === 'an abort') controller.abort();
    else jest.advanceTimersByTime(100);
    await sleeping;
    expect([jest.getTimerCount(), getEventListeners(controller.signal, 'abort')]).toEqual([0, []]);
  });

  it('finishesWithin tells whether the work ended in time, even badly', async () => {
    expect(await finishesWithin(100, Promise.reject(new Error()))).toBe(true);
    expect(jest.getTimerCount()).toBe(0);
    const late = finishesWithin(100, new Promise(() => undefined));
    jest.advanceTimersByTime(100);
    expect(await late).toBe(false);
  });

  it('timeOut can be cancelled by what is read just after its time', () => {
    const expire = jest.fn();
    setTimeout(timeOut(100, expire), 100);
    jest.runAllTimers();
    expect(expire).not.toHaveBeenCalled();
  });
});
