import type { Link } from './link.js';
import type { StompMessage } from './message.js';

const SWEEP_EVERY = 100;
/** How much of a broker's heap one session may tie up, and about what a message takes besides its body. */
const RETENTION_LIMIT = 32 * 1024 * 1024;
const OVERHEAD = 2048;

/** Decides whether an ACK goes into its transaction, and looks after a broker that never forgets such an ACK. */
export class TransactedAcks {
  private unswept = 0;
  private retained = 0;

  constructor(private readonly link: Link) {}

  /** If not, the ACK follows the confirmed commit, which loses nothing either. */
  get areAllowed(): boolean {
    return this.link.dialect.transactionalAcks && this.retained < RETENTION_LIMIT;
  }

  /** Call it right after writing the COMMIT. */
  noteCommitted(messages: readonly StompMessage[]): void {
    const { link } = this;
    const retention = link.dialect.ackRetention?.(link.info.version);
    if (!retention) return;
    if (retention === 'until-disconnect')
      for (const { body } of messages) this.retained += body.length + OVERHEAD;
    this.unswept += messages.length;
    if (this.unswept < SWEEP_EVERY) return;
    this.unswept = 0;
    const transaction = link.nextId('sweep');
    link.write('BEGIN', { transaction });
    link.write('ABORT', { transaction });
  }
}
