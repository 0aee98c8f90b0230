import { quote } from '../protocol/error.js';
import type { Message } from './message.js';
import { frameError } from './frame-error.js';
import type { Router } from './router.js';
import type { Delivery, AckCommand } from './subscription.js';

/** Sends and acknowledgements that have passed their checks, and take effect together or not at all. */
export class Transaction {
  private readonly messages: Message[] = [];
  private readonly acks = new Map<Delivery, AckCommand>();

  constructor(readonly id: string) {}

  send(message: Message): void {
    this.messages.push(message);
  }

  settle(delivery: Delivery, command: AckCommand): void {
    if (this.acks.has(delivery)) {
      throw frameError(
        `Transaction ${quote(this.id)} already settles the message ${quote(delivery.entry.id)}.`,
      );
    }
    this.acks.set(delivery, command);
  }

  /** Throws, with nothing done, if a delivery has since been settled or has gone back to its queue. */
  commit(router: Router): void {
    for (const delivery of this.acks.keys()) {
      if (delivery.subscription.isPending(delivery)) continue;
      throw frameError(
        `Transaction ${quote(this.id)} was aborted: the message ${quote(delivery.entry.id)} was settled ` +
          'outside it, or its subscription ended before the COMMIT.',
      );
    }
    for (const message of this.messages) router.publish(message);
    for (const [delivery, command] of this.acks) delivery.subscription.settle(delivery, command);
  }

  /** The deliveries stay unacknowledged, as on RabbitMQ and ActiveMQ. */
  abort(): void {
    for (const message of this.messages) message.release();
  }
}
