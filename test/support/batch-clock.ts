import { CLOCK, systemClock, type Clock } from '../../lib/common/clock.js';
import type { StompOptions } from '../../lib/index.js';

/**
 * Options under which a handler's first batch runs only when it is full, however slowly its messages arrive. Its
 * wait is the first timer that a server sets, and never ends. All later waits take their real time.
 */
export function firstBatchFull(): StompOptions {
  let timers = 0;
  const clock: Clock = {
    ...systemClock,
    setTimer: (ms, callback) => systemClock.setTimer(ms, ++timers === 1 ? () => {} : callback),
  };
  return { [CLOCK]: clock } as StompOptions;
}
