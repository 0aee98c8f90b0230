import { planRequeue, type OutgoingMessage, type Requeue, type StompMessage } from '../../engine/internal.js';
import { messageOf, type StompError } from '../../protocol/error.js';
import { ATTEMPT } from '../../protocol/transport-headers.js';
import type { Publisher } from '../sending/publisher.js';
import type { Delivery } from './delivery.js';
import type { SubscriptionConfig } from './subscription-config.js';

export interface CopyServices {
  readonly publisher: Pick<Publisher, 'confirm'>;
  readonly warn: (message: string) => void;
  /** Reconnects, which gives every unacknowledged message back to the broker in order. */
  readonly endSession: (reason: string) => void;
}

/** Puts copies of a subscription's messages on the broker. The original is acknowledged only after its copy. */
export class CopySender {
  private hasWarned = false;

  constructor(
    private readonly config: SubscriptionConfig,
    private readonly services: CopyServices,
  ) {}

  /** Resolves on the broker's receipt. */
  async confirm(copy: OutgoingMessage, { source }: StompMessage): Promise<void> {
    // A copy of a replicated queue's message belongs in a replicated queue, unless its queue exists already.
    const storage = source.dialect.storageOf?.(source.spec.headers ?? {}) ?? {};
    try {
      await this.services.publisher.confirm({ ...copy, headers: { ...copy.headers, ...storage } });
    } catch (error) {
      if (Object.keys(storage).length === 0 || (error as StompError).code !== 'STOMP_REFUSED') throw error;
      await this.services.publisher.confirm(copy);
    }
  }

  /** Has the broker deliver the message again after `delay`. Returns false if it cannot. */
  async retryLater(delivery: Delivery, delay: number): Promise<boolean> {
    const { isMoved, reason } = await this.requeue(delivery, { attempt: delivery.attempt, delay });
    if (reason !== undefined && !this.hasWarned) {
      this.hasWarned = true;
      this.services.warn(
        `Retries of ${this.config.destination} wait in this process, not on the broker. ${reason}`,
      );
    }
    return isMoved;
  }

  /** Moves the message to the back of its queue, or of its group's queue. Returns false if it cannot. */
  async moveToBack(delivery: Delivery): Promise<boolean> {
    const hasAttempt = delivery.hasRun || ATTEMPT in delivery.message.headers;
    const attempt = hasAttempt ? delivery.attempt : undefined;
    return (await this.requeue(delivery, { attempt, mayLoseSender: true })).isMoved;
  }

  /** As `moveToBack`, unless the message must keep its order or the user has ruled copies out. */
  async moveToBackIfAllowed(delivery: Delivery): Promise<boolean> {
    return !delivery.isOrdered && !this.config.retry.inProcess && this.moveToBack(delivery);
  }

  /** Milliseconds until the message has waited here for `maxHold`. Infinity where the broker sets no such limit. */
  timeUntilOverdue({ message: { source }, receivedAt }: Delivery): number {
    if (!source.dialect.hasAckTimeout || !source.open) return Infinity;
    return Math.max(receivedAt + this.config.maxHold - performance.now(), 0);
  }

  /** Gives an overdue message back to the broker. `holder` is what has kept it waiting, to begin a sentence. */
  async handBack(delivery: Delivery, holder: string): Promise<void> {
    if ((await this.moveToBackIfAllowed(delivery)) || !delivery.message.source.open) return;
    const { maxHold } = this.config;
    this.services.endSession(`${holder} has held messages for maxHold (${maxHold} ms), and gives them back.`);
  }

  private async requeue(delivery: Delivery, wanted: Requeue): Promise<{ isMoved: boolean; reason?: string }> {
    const { copy, risk } = planRequeue(delivery.message, wanted);
    if (!copy) return { isMoved: false, reason: risk };
    try {
      await delivery.replace(() => this.confirm(copy, delivery.message));
      return { isMoved: true };
    } catch (error) {
      return { isMoved: false, reason: messageOf(error) };
    }
  }
}
