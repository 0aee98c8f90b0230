import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';

const PROBE_DELAY_MS = 1000;

/** Messages that a session sends to a temporary queue of its own, to see which arrives first. */
export interface Loopback {
  /** For errors. */
  readonly what: string;
  readonly messages: readonly { readonly headers: StompHeaders; readonly delay?: number }[];
  /** How long to wait for the first arrival, once the broker has confirmed the messages. */
  readonly timeoutMs: number;
  onFirstArrival(headers: StompHeaders): void;
}

/**
 * Finds out whether the broker holds delayed messages back, where that is one of its settings. No refusal ends such
 * a broker's session, so this probe needs no socket of its own.
 */
export class SchedulerProbe {
  private hasScheduler: boolean | undefined;

  constructor(private readonly endpoint: string) {}

  /** Throws if the scheduler is off. Returns a promise while that is being found out. */
  require(send: (loopback: Loopback) => Promise<void>): Promise<void> | undefined {
    if (this.hasScheduler) return undefined;
    if (this.hasScheduler === false) {
      throw new StompError(
        'STOMP_UNSUPPORTED',
        `${this.endpoint} would deliver a delayed message at once, because its scheduler is off. ` +
          'Set schedulerSupport="true" on the broker, or send without a delay.',
      );
    }
    return send({
      what: 'the check that its scheduler is on',
      // With a scheduler, the second message overtakes the first.
      messages: [{ headers: { probe: 'delayed' }, delay: PROBE_DELAY_MS }, { headers: { probe: 'plain' } }],
      timeoutMs: PROBE_DELAY_MS * 2,
      onFirstArrival: (headers) =>
        (this.hasScheduler = headers.probe === 'plain' || 'scheduledJobId' in headers),
    });
  }
}
