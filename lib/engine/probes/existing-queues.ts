import { certainRefusal } from '../../dialects/checks.js';
import type { ExistingQueueRules, QueueResolution } from '../../dialects/dialect.js';
import type { Ask } from '../../dialects/probing.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import type { StompError } from '../../protocol/error.js';

const MAX_REMEMBERED_RESOLUTIONS = 10_000;
/** An operator may create the queue or grant the right at any time. */
const KEEP_REFUSAL_MS = 1000;
/** Operators also delete a dead-letter queue in order to empty it. */
const KEEP_DEAD_LETTER_QUEUE_MS = 30_000;

/**
 * Lets a plain name reach a queue that an operator has declared. The address that declares nothing is used only
 * after the broker has been asked about that queue, during this session.
 */
export class ExistingQueues {
  /** True if this session was refused only because it did not ask first. The next one will. */
  wereUnexpected = false;
  private readonly resolutions = new Map<string, QueueResolution & { readonly expiresAt: number }>();

  /** `areExpected` is true once such a queue has been met. Until then, no socket is spent on asking. */
  constructor(
    private readonly rules: ExistingQueueRules | undefined,
    private readonly ask: Ask,
    private readonly warn: (warning: string) => void,
    public areExpected: boolean,
  ) {}

  /**
   * Returns a promise while the broker is being asked, and throws if the message must not be sent. `hasOneChance` is
   * true for a message that could not be written again on a later session.
   */
  prepare(message: OutgoingMessage, hasOneChance = false): Promise<void> | undefined {
    const { rules, resolutions } = this;
    const { destination, deadLetterOf } = message;
    const mustAsk =
      hasOneChance ||
      this.areExpected ||
      (deadLetterOf && rules?.isDeadLetterAtRisk(destination, deadLetterOf));
    const key = mustAsk ? rules?.keyOf(message) : undefined;
    if (key === undefined) return undefined;
    const known = resolutions.get(key);
    if (known && (known.expiresAt === Infinity || known.expiresAt > performance.now())) {
      if (known.refusal !== undefined) throw certainRefusal(known.refusal);
      return undefined;
    }
    return rules!.resolveMessage(this.ask, message).then((resolution) => {
      const keepMs = resolution.refusal
        ? KEEP_REFUSAL_MS
        : deadLetterOf
          ? KEEP_DEAD_LETTER_QUEUE_MS
          : Infinity;
      if (resolutions.size > MAX_REMEMBERED_RESOLUTIONS) resolutions.clear();
      resolutions.set(key, { ...resolution, expiresAt: performance.now() + keepMs });
      if (!deadLetterOf) this.noteResolution(resolution);
      if (resolution.warning) this.warn(resolution.warning);
    });
  }

  /** The destination to write. */
  addressOf(message: OutgoingMessage): string {
    const key = this.resolutions.size === 0 ? undefined : this.rules!.keyOf(message);
    return (key && this.resolutions.get(key)?.address) || message.destination;
  }

  noteResolution({ address }: QueueResolution): void {
    this.areExpected ||= address !== undefined;
  }

  noteError({ brokerMessage = '' }: StompError): void {
    if (this.areExpected || !this.rules?.isRefusedDeclaration(brokerMessage)) return;
    this.areExpected = this.wereUnexpected = true;
  }
}
