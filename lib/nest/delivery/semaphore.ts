import { Fifo } from '../../common/fifo.js';
import type { Delivery } from './delivery.js';

/** Lets a limited number of deliveries in, in order of arrival. */
export class Semaphore {
  private inUse = 0;
  private readonly waiting = new Fifo<Delivery>();
  private readonly urgent = new Fifo<Delivery>();
  private isAdmitting = false;

  constructor(
    private readonly limit: number,
    private readonly isOpen: () => boolean = () => true,
  ) {}

  get isIdle(): boolean {
    return this.inUse + this.waiting.length + this.urgent.length === 0;
  }

  /** Takes a place if there is one now. */
  tryAcquire(): boolean {
    if (!this.hasRoom || this.isAdmitting) return false;
    this.inUse++;
    return true;
  }

  /** Calls `enter` once there is room, or `leave` if the delivery is released to the broker before that. */
  acquire(delivery: Delivery, enter: () => void, leave: () => void, isUrgent = false): void {
    if (this.tryAcquire()) return enter();
    const queue = isUrgent ? this.urgent : this.waiting;
    // Each reconnect would otherwise add to the queue of a handler that is paused or stuck.
    while (queue.peek()?.isSettled) queue.shift()!.resume();
    queue.push(delivery);
    delivery.suspend(() => (delivery.isSettled ? leave() : enter()));
  }

  release(): void {
    this.inUse--;
    this.admit();
  }

  /** Call it when `isOpen` has become true. It is a loop, so that quick failures cannot overflow the stack. */
  admit(): void {
    if (this.isAdmitting) return;
    this.isAdmitting = true;
    for (let next; this.hasRoom && (next = this.urgent.shift() ?? this.waiting.shift());) {
      if (!next.isSettled) this.inUse++;
      next.resume();
    }
    this.isAdmitting = false;
  }

  private get hasRoom(): boolean {
    return this.inUse < this.limit && this.isOpen();
  }
}
