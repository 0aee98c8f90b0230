import type { Dialect } from '../../dialects/dialect.js';
import type { StompVersion } from '../../protocol/frame.js';
import type { StompMessage } from '../messages/message.js';

/** The broker searches all retained messages at each COMMIT, until an ABORT clears that list. */
const ACKS_BETWEEN_ABORTS = 100;
/** How much of a broker's heap one session may tie up, and about what a message takes besides its body. */
const MAX_RETAINED_BYTES = 32 * 1024 * 1024;
const OVERHEAD_BYTES = 2048;

/** Decides whether an ACK goes into its transaction, and limits the memory that such ACKs hold on the broker. */
export class TransactedAcks {
  private acksSinceAbort = 0;
  private retainedBytes = 0;

  constructor(
    private readonly dialect: Dialect,
    private readonly version: StompVersion,
    private readonly abortEmptyTransaction: () => void,
  ) {}

  /** If false, the ACK is written after the confirmed commit. That may repeat output, but loses nothing. */
  get areAllowed(): boolean {
    return this.dialect.transactionalAcks && this.retainedBytes < MAX_RETAINED_BYTES;
  }

  /** Call it right after writing the COMMIT. */
  noteCommitted(messages: readonly StompMessage[]): void {
    const retention = this.dialect.ackRetention?.(this.version);
    if (!retention) return;
    if (retention === 'until-disconnect')
      for (const { body } of messages) this.retainedBytes += body.length + OVERHEAD_BYTES;
    this.acksSinceAbort += messages.length;
    if (this.acksSinceAbort < ACKS_BETWEEN_ABORTS) return;
    this.acksSinceAbort = 0;
    this.abortEmptyTransaction();
  }
}
