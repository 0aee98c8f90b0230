import { quote } from '../protocol/error.js';
import type { Message } from './message.js';
import { refusal } from './refusal.js';
import type { Router } from './router.js';
import type { Delivery, Verdict } from './subscription.js';

/** Sends and acknowledgements that have passed their checks, and take effect together or not at all. */
export class Transaction {
  private readonly messages: Message[] = [];
  private readonly verdicts = new Map<Delivery, Verdict>();

  constructor(readonly id: string) {}

  send(message: Message): void {
    this.messages.push(message);
  }

  settle(delivery: Delivery, verdict: Verdict): void {
    if (this.verdicts.has(delivery)) {
      throw refusal(`Transaction ${quote(this.id)} already settles the message ${quote(delivery.entry.id)}.`);
    }
    this.verdicts.set(delivery, verdict);
  }

  /** Throws, with nothing done, if a delivery has since been settled or has gone back to its queue. */
  commit(router: Router): void {
    for (const delivery of this.verdicts.keys()) {
      if (delivery.subscription.awaits(delivery)) continue;
      throw refusal(
        `Transaction ${quote(this.id)} was aborted: the message ${quote(delivery.entry.id)} was settled ` +
          'outside it, or its subscription ended before the COMMIT.',
      );
    }
    for (const message of this.messages) router.publish(message);
    for (const [delivery, verdict] of this.verdicts) delivery.subscription.settle(delivery, verdict);
  }

  /** The deliveries stay unacknowledged, as on RabbitMQ and ActiveMQ. */
  abort(): void {
    for (const message of this.messages) message.release();
  }
}
