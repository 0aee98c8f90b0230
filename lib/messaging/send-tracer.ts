import type { OutgoingMessage } from '../engine/internal.js';

/** The trace span and the metrics of one send. */
export interface SendSpan {
  /** The send has been confirmed, or has failed with `error`. */
  end(error?: unknown): void;
  /** Its transaction was rolled back, so it counts in no metric. */
  rollBack(error: unknown): void;
}

export interface SendTracer {
  /** Also writes the trace context into the message's headers. Undefined while tracing is off. */
  startSend(message: OutgoingMessage): SendSpan | undefined;
}
