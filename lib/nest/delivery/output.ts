import type { OutgoingMessage } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import type { Reporter } from '../reporter.js';
import type { EventSender } from '../sending/event-sender.js';
import type { Publisher } from '../sending/publisher.js';
import type { TransactionScope } from '../sending/transaction-scope.js';
import type { Delivery } from './delivery.js';

export interface OutputServices {
  readonly events: Pick<EventSender, 'emit'>;
  readonly publisher: Pick<Publisher, 'commit'>;
  readonly reporter: Reporter;
}

/** The emits and commits of one attempt. The message's ack waits until the broker has confirmed them. */
export class Output {
  /** The commit that includes the ack, if there has been one. */
  lastCommit: Promise<void> | undefined;
  private readonly emits: Promise<void>[] = [];

  constructor(
    private readonly delivery: Delivery,
    private readonly services: OutputServices,
  ) {}

  get hasEmits(): boolean {
    return this.emits.length > 0;
  }

  emit(pattern: unknown, data: unknown, scope: TransactionScope | undefined): Promise<void> {
    const sent = this.services.events.emit({ pattern, data }, scope, this.delivery.message);
    this.emits.push(sent);
    return sent;
  }

  async confirmEmits(): Promise<void> {
    // One by one, which includes those that are made meanwhile.
    for (const sent of this.emits) await sent;
  }

  /** With `includesAck`, the message is acknowledged if the commit is confirmed. */
  async commit(messages: OutgoingMessage[], includesAck: boolean): Promise<void> {
    const { delivery } = this;
    const { publisher } = this.services;
    if (delivery.state === 'released') {
      const message = 'The connection was lost before the commit. The broker will deliver the message again.';
      throw new StompError('STOMP_CONNECTION_LOST', message);
    }
    if (!includesAck || !delivery.apply('commit')) return publisher.commit(messages, undefined);
    return (this.lastCommit = publisher.commit(messages, delivery.message).then(
      () => void delivery.apply('commitConfirmed'),
      (error: unknown) => {
        delivery.apply('commitFailed');
        throw error;
      },
    ));
  }

  /** Commits the emits, the reply frames that were held back, and the ack. */
  async commitWithReply(emitted: OutgoingMessage[]): Promise<void> {
    const { reply, message } = this.delivery;
    const replies = reply?.held ?? [];
    try {
      await this.commit([...emitted, ...replies], true);
    } catch (error) {
      if (replies.length === 0 || (error as StompError).code !== 'STOMP_REFUSED') throw error;
      // The work is done, and must not be undone just because its caller has gone.
      await this.commit(emitted, true);
      this.services.reporter.failure(
        `The reply to a request on ${message.destination} was not delivered`,
        error,
        message,
      );
    }
  }
}
