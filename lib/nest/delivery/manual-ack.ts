import type { Delivery } from './delivery.js';
import type { Handler } from './subscription-config.js';
import type { Slots } from './slots.js';

const WARN_AFTER_MS = 10_000;
/** How long a message that one handler has acknowledged waits for the others, once all have returned. */
const OTHER_HANDLERS_WAIT_MS = 2000;

/** For `ack: 'manual'`: the wait for `context.ack()` or `nack()`. It does not keep other messages from running. */
export class ManualAcks {
  private hasWarned = false;
  /** Handlers that leave the ack to another handler. Waiting for them would slow every message down. */
  private readonly silent = new Set<Handler>();

  constructor(
    private readonly destination: string,
    private readonly slots: Pick<Slots, 'release'>,
    private readonly warn: (message: string) => void,
  ) {}

  /** Resolves when the outcome is decided. Resume the delivery whenever `undecided` may have changed. */
  async wait(delivery: Delivery, undecided: () => Handler[]): Promise<void> {
    let handlers = undecided();
    if (handlers.length === 0) return;
    const warning = this.hasWarned ? undefined : setTimeout(() => this.warnOnce(), WARN_AFTER_MS).unref();
    let limit: NodeJS.Timeout | undefined;
    for (; handlers.length > 0; handlers = undecided()) {
      const hasAnAck = handlers.length < delivery.handlers.length;
      if (hasAnAck && handlers.every((handler) => this.silent.has(handler))) break;
      if (hasAnAck)
        limit ??= setTimeout(() => this.stopWaiting(delivery, undecided()), OTHER_HANDLERS_WAIT_MS);
      const resumed = new Promise<void>((resolve) => delivery.suspend(resolve));
      delivery.clock.noteRealWait?.(resumed, `a message of ${this.destination} waits for its manual ack`);
      this.slots.release(delivery);
      await resumed;
    }
    clearTimeout(warning);
    clearTimeout(limit);
  }

  /** Call it for a handler whose `ack()` or `nack()` has come too late. Later messages wait for it again. */
  expectDecisionsFrom(handler: Handler): void {
    this.silent.delete(handler);
  }

  private stopWaiting(delivery: Delivery, handlers: Handler[]): void {
    for (const handler of handlers) this.silent.add(handler);
    delivery.resume();
  }

  private warnOnce(): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    this.warn(
      `A message of ${this.destination} has waited ${WARN_AFTER_MS / 1000} s for its manual ack, and holds a place ` +
        "in prefetch. Call context.ack() or context.nack() for every message, or remove ack: 'manual'.",
    );
  }
}
