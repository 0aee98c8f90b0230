/** A wait that grows with each failure. */
export interface Backoff {
  readonly delay: number;
  readonly maxDelay: number;
  readonly multiplier: number;
}

/** The wait after `failures` earlier waits, without jitter. */
export function nominalDelay({ delay, maxDelay, multiplier }: Backoff, failures: number): number {
  // Zero times an overflowed power is NaN.
  return Math.round(Math.min(delay * multiplier ** failures || 0, maxDelay));
}

/** Up to a quarter longer, or at the limit up to a quarter shorter, so that clients do not move in step. */
export function jitteredDelay(backoff: Backoff, failures: number): number {
  const nominal = nominalDelay(backoff, failures);
  const jitter = (nominal * Math.random()) / 4;
  return Math.round(nominal + jitter <= backoff.maxDelay ? nominal + jitter : nominal - jitter);
}
