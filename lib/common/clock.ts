/** A timer of a `Clock`. */
export interface Timer {
  /** Does nothing once the timer has fired. */
  cancel(): void;
  /** Lets the process end while the timer is pending. */
  unref(): this;
}

/**
 * The time for the waits that a user's options ask for: retries, batches, rate limits and the breaker. The test
 * kit gives a clock that a test moves by hand. Deadlines for I/O and for running handlers always use real time.
 */
export interface Clock {
  /** Milliseconds from an arbitrary start. It never goes back. */
  now(): number;
  /** Calls `callback` after `ms`. `subject` is what waits, so that a manual clock can list it. */
  setTimer(ms: number, callback: () => void, subject?: object): Timer;
  /** True for the test kit's clock, on which a wait has no jitter. */
  readonly isManual?: boolean;
  /** Tells the test kit that a suspended message waits for the user's code, and not for this clock. */
  noteRealWait?(wait: Promise<void>, description: string): void;
}

/** The key under which the test kit adds its clock to the options of a server or a broker. */
export const CLOCK = Symbol('clock');

class SystemTimer implements Timer {
  constructor(private readonly timeout: NodeJS.Timeout) {}

  cancel(): void {
    clearTimeout(this.timeout);
  }

  unref(): this {
    this.timeout.unref();
    return this;
  }
}

export const systemClock: Clock = {
  now: () => performance.now(),
  setTimer: (ms, callback) => new SystemTimer(setTimeout(callback, ms)),
};

export function clockOf(options: object): Clock {
  return (options as { [CLOCK]?: Clock })[CLOCK] ?? systemClock;
}
