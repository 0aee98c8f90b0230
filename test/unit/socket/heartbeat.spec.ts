import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Heartbeat } from '../../../lib/socket/heartbeat.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

function start(outgoing: number, incoming: number) {
  const heartbeat = new Heartbeat();
  const actions = { beat: jest.fn(), missed: jest.fn(), expired: jest.fn(() => heartbeat.stop()) };
  heartbeat.start({ outgoing, incoming }, 2, actions);
  return { heartbeat, ...actions };
}

function every100ms(times: number, act: () => void) {
  for (let round = 0; round < times; round++) {
    act();
    jest.advanceTimersByTime(100);
  }
}

describe('Heartbeat', () => {
  it('needs no timer when neither side beats', () => {
    start(0, 0);
    expect(jest.getTimerCount()).toBe(0);
  });

  it('beats well within each interval of an idle connection', () => {
    const { beat, expired } = start(1000, 0);
    for (let interval = 0; interval < 10; interval++) {
      beat.mockClear();
      jest.advanceTimersByTime(750);
      expect(beat).toHaveBeenCalled();
    }
    expect(expired).not.toHaveBeenCalled();
  });

  it('stays quiet while frames go both ways', () => {
    const { heartbeat, beat, missed } = start(1000, 1000);
    every100ms(100, () => (heartbeat.hasRead = heartbeat.hasWritten = true));
    expect([beat.mock.calls, missed.mock.calls]).toEqual([[], []]);
  });

  it('reports a missed interval, and gives up only past the tolerance', () => {
    const { missed, expired } = start(0, 1000);
    jest.advanceTimersByTime(2000);
    expect([missed.mock.calls.length, expired.mock.calls.length]).toEqual([1, 0]);
    jest.advanceTimersByTime(250);
    expect(expired.mock.calls).toEqual([[2250]]);
  });

  it('forgets the silence when something arrives', () => {
    const { heartbeat, expired } = start(0, 1000);
    jest.advanceTimersByTime(1900);
    heartbeat.hasRead = true;
    jest.advanceTimersByTime(1900);
    expect(expired).not.toHaveBeenCalled();
  });

  it('does not blame the peer for a blocked event loop', () => {
    const { missed } = start(0, 1000);
    jest.setSystemTime(Date.now() + 5000);
    jest.advanceTimersToNextTimer();
    expect(missed).not.toHaveBeenCalled();
  });

  it('does not blame the peer while reading is paused, and still beats', () => {
    const { heartbeat, beat, missed } = start(1000, 1000);
    heartbeat.paused = true;
    jest.advanceTimersByTime(10_000);
    expect(missed).not.toHaveBeenCalled();
    expect(beat).toHaveBeenCalled();
  });
});
