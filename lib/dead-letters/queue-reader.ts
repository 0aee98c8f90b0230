import { Fifo } from '../common/fifo.js';
import { timeOut } from '../common/waiting.js';
import type { BrowsingRules, StompConnection, StompMessage, StompSubscription } from '../engine/internal.js';
import type { StompError } from '../protocol/error.js';

/** The prefetch of one subscription. */
const WINDOW_SIZE = 500;
const MESSAGES_PER_WAKE_UP = 100;

/**
 * Reads a queue to its end. A message that is not acknowledged goes back to the queue when the connection
 * closes, so nothing of it is kept here. Reading pauses while a few MiB of messages wait for their turn.
 */
export class QueueReader {
  private readonly arrived = new Fifo<StompMessage>();
  private readonly windows: StompSubscription[] = [];
  /** How many messages have been left in the queue. */
  private unacknowledged = 0;
  private failure: StompError | undefined;
  private isClosing = false;
  private onArrival: (() => void) | undefined;

  /** The connection must not reconnect: the broker would then start again from the first message. */
  constructor(
    private readonly connection: StompConnection,
    private readonly address: string,
    private readonly rules: BrowsingRules,
  ) {
    for (const event of ['disconnect', 'error', 'brokerError'] as const) {
      connection.on(event, (error: StompError) => {
        this.failure ??= error;
        this.onArrival?.();
      });
    }
  }

  /** True if every subscription's window is full of messages that were left. */
  get isFull(): boolean {
    return !this.rules.unlimitedPrefetch && this.unacknowledged >= this.windows.length * WINDOW_SIZE;
  }

  /** Subscribes once more. As the other windows are full, messages still arrive in the queue's order. */
  async addWindow(): Promise<void> {
    const headers = this.rules.unlimitedPrefetch;
    const options = { ack: 'client-individual', prefetch: WINDOW_SIZE, headers } as const;
    this.windows.push(
      await this.connection.subscribe(this.address, options, (message) => this.receive(message)),
    );
  }

  /** The next message, or undefined if none arrives within `timeout`. Acknowledge it, or call `leave`. */
  async next(timeout: number): Promise<StompMessage | undefined> {
    if (this.arrived.length === 0 && !this.failure && timeout > 0) await this.waitForMessage(timeout);
    if (this.failure) throw this.failure;
    return this.arrived.shift();
  }

  /** Leaves a message in its queue. */
  leave(message: StompMessage): void {
    message.release();
    if (++this.unacknowledged % MESSAGES_PER_WAKE_UP === 0) this.wakeUpBroker();
  }

  /** Resolves when the broker has read all that was written before. */
  async roundTrip(): Promise<void> {
    if (this.failure) throw this.failure;
    this.wakeUpBroker();
    await this.connection.begin().commit();
  }

  /** Rejects if the acks that were written may not have reached the broker. */
  async close(): Promise<void> {
    this.isClosing = true;
    for (const message of this.arrived.takeAll()) message.release();
    try {
      await this.roundTrip();
      const headers = this.rules.holdHeaders;
      if (headers && this.windows.length > 1)
        await this.connection.subscribe(this.address, { ack: 'client-individual', headers });
      // After a DISCONNECT alone, a broker may count a delivery, and be late to put the messages back.
      await Promise.all(this.windows.map((window) => window.unsubscribe()));
    } finally {
      await this.connection.close();
    }
  }

  private wakeUpBroker(): void {
    const headers = this.rules.wakeUpHeaders;
    if (!headers || this.isClosing) return;
    this.connection
      .subscribe(this.address, { ack: 'client-individual', headers })
      .then((subscription) => subscription.unsubscribe())
      // Its receipt can be long behind the messages that wait. If the session is lost, reading fails anyway.
      .catch(() => {});
  }

  private receive(message: StompMessage): void {
    if (this.isClosing) return message.release();
    message.hold();
    this.arrived.push(message);
    this.onArrival?.();
  }

  private waitForMessage(timeout: number): Promise<void> {
    return new Promise((resolve) => {
      const stopTimer = timeOut(timeout, resolve);
      this.onArrival = () => {
        this.onArrival = undefined;
        stopTimer();
        resolve();
      };
    });
  }
}
