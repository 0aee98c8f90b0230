import { randomUUID } from 'node:crypto';
import type { StompHeaders } from '../protocol/frame.js';
import { DLQ_RUN, FAILURE_HEADERS } from '../protocol/transport-headers.js';

/**
 * How far ahead of ours a service's clock may be for its new dead letters to be recognised by their time. If it is
 * further ahead and the service keeps failing, an operation does not end by itself.
 */
const CLOCK_TOLERANCE_MS = 5000;

/** Tells the dead letters that were there when an operation began from those that came later. */
export class RunMarker {
  /** Each copy that the operation sends has these. A copy that comes back is recognised whatever the clocks say. */
  readonly headers: StompHeaders = { [DLQ_RUN]: randomUUID() };
  private readonly startedAt = Date.now();

  isOwnCopy(headers: StompHeaders): boolean {
    return headers[DLQ_RUN] === this.headers[DLQ_RUN];
  }

  isNew(headers: StompHeaders): boolean {
    const failedAt = Date.parse(headers[FAILURE_HEADERS.failedAt] ?? '');
    // A time in the future only shows that a clock is wrong.
    return (
      this.isOwnCopy(headers) || (failedAt > this.startedAt && failedAt <= Date.now() + CLOCK_TOLERANCE_MS)
    );
  }
}
