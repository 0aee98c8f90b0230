import { Fifo } from '../../common/fifo.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { ReceiptWaiter } from './receipts.js';

/**
 * Writes a session's ACKs, and lets an UNSUBSCRIBE wait until the broker has stored them.
 *
 * A broker that is still storing ACKs may free a consumer's message groups at once, and take its messages back
 * only afterwards. Another consumer then gets a group's later messages first.
 */
export class AckWriter implements ReceiptWaiter {
  /** Set once the session has received a message of a group. Other sessions save the receipts. */
  asksForReceipts = false;
  private unconfirmed = 0;
  /** Actions that wait for receipts, and the ACKs that came after them. */
  private readonly queued = new Fifo<StompHeaders | (() => void)>();

  /** `writeAck` gives the id of the receipt, if it has asked for one. */
  constructor(
    private readonly writeAck: (headers: StompHeaders, waiter?: ReceiptWaiter) => string | undefined,
  ) {}

  get isIdle(): boolean {
    return this.unconfirmed === 0;
  }

  write(headers: StompHeaders): void {
    if (!this.asksForReceipts) return void this.writeAck(headers);
    this.queued.push(headers);
    this.flush();
  }

  /** Runs `action` at a moment when no ACK is on its way to the disk. Later ACKs wait until then. */
  whenStored(action: () => void): void {
    this.queued.push(action);
    this.flush();
  }

  onReceipt(): void {
    this.unconfirmed--;
    this.flush();
  }

  onRefusal(): void {
    this.onReceipt();
  }

  onLoss(): void {
    this.asksForReceipts = false;
    this.unconfirmed = 0;
    for (const next of this.queued.takeAll()) if (typeof next === 'function') next();
  }

  private flush(): void {
    for (let next; (next = this.queued.peek());) {
      if (typeof next === 'function' && this.unconfirmed > 0) return;
      this.queued.shift();
      if (typeof next === 'function') next();
      else if (this.writeAck(next, this) !== undefined) this.unconfirmed++;
    }
  }
}
