import { RecentMap } from '../../common/recent-map.js';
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
const NO_RESOLUTION: QueueResolution = {};

/**
 * Lets a plain name reach a queue that an operator has declared. The address that declares nothing is used only
 * after the broker has been asked about that queue, during this session.
 */
export class ExistingQueues {
  /** True if this session was refused only because it did not ask first. The next one will. */
  wereUnexpected = false;
  private readonly resolutions = new RecentMap<string, QueueResolution & { readonly expiresAt: number }>(
    MAX_REMEMBERED_RESOLUTIONS,
  );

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
    const { rules } = this;
    if (!rules) return undefined;
    const mustAsk = hasOneChance || this.areExpected || rules.isCopyAtRisk(message);
    const key = mustAsk || message.deadLetterOf ? rules.keyOf(message) : undefined;
    if (key === undefined) return undefined;
    const known = this.resolutions.get(key);
    if (known && (known.expiresAt === Infinity || known.expiresAt > performance.now())) {
      if (known.refusal !== undefined) throw certainRefusal(known.refusal);
      return undefined;
    }
    // A session's first SEND to a queue declares that queue, but no later one does.
    if (!mustAsk && !known) return void this.remember(key, message, NO_RESOLUTION);
    return rules
      .resolveMessage(this.ask, message)
      .then((resolution) => this.remember(key, message, resolution));
  }

  /** The message as it must be written. */
  resolved(message: OutgoingMessage): OutgoingMessage {
    const key = this.resolutions.size === 0 ? undefined : this.rules!.keyOf(message);
    const { address = message.destination, headers } = (key && this.resolutions.get(key)) || NO_RESOLUTION;
    if (headers) return { ...message, destination: address, headers: { ...message.headers, ...headers } };
    return address === message.destination ? message : { ...message, destination: address };
  }

  noteResolution({ address }: QueueResolution): void {
    this.areExpected ||= address !== undefined;
  }

  noteError({ brokerMessage = '' }: StompError): void {
    if (this.areExpected || !this.rules?.isRefusedDeclaration(brokerMessage)) return;
    this.areExpected = this.wereUnexpected = true;
  }

  private remember(key: string, { deadLetterOf }: OutgoingMessage, resolution: QueueResolution): void {
    const keepMs = resolution.refusal ? KEEP_REFUSAL_MS : deadLetterOf ? KEEP_DEAD_LETTER_QUEUE_MS : Infinity;
    this.resolutions.set(key, { ...resolution, expiresAt: performance.now() + keepMs });
    if (!deadLetterOf) this.noteResolution(resolution);
    if (resolution.warning) this.warn(resolution.warning);
  }
}
