import type { Delivery } from './delivery.js';
import { Semaphore } from './semaphore.js';
import type { Done, Next } from './step.js';

/** The places of a handler's `concurrency`. A delivery holds at most one. */
export class Slots {
  private readonly semaphore: Semaphore;

  /** No slot is given out while `isOpen` is false. */
  constructor(concurrency: number, isOpen: () => boolean) {
    this.semaphore = new Semaphore(concurrency, isOpen);
  }

  /** Sends the delivery on once it has a slot. If the broker has it back before that, it calls `done`. */
  acquire(delivery: Delivery, next: Next, done: Done): void {
    delivery.hasSlot ||= this.semaphore.tryAcquire();
    if (delivery.hasSlot) next(delivery, done);
    else this.wait(delivery, next, done);
  }

  release(delivery: Delivery): void {
    if (!delivery.hasSlot) return;
    delivery.hasSlot = false;
    this.semaphore.release();
  }

  /** Call it when `isOpen` may have changed. */
  admit(): void {
    this.semaphore.admit();
  }

  private wait(delivery: Delivery, next: Next, done: Done): void {
    const take = (): void => {
      delivery.hasSlot = true;
      next(delivery, done);
    };
    // A retry goes before fresh messages.
    this.semaphore.acquire(delivery, take, done, delivery.hasRun);
  }
}
