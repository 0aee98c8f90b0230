import type { Delivery } from '../delivery.js';
import type { KeyedNext } from '../steps/order-by.js';
import { Member } from './member.js';

/**
 * The unsettled messages of a batch handler. It links those of one key in their order, in place of the lock that
 * `orderBy` uses otherwise, because several messages of one key may share a batch.
 */
export class Members {
  private readonly byDelivery = new Map<Delivery, Member>();
  private readonly newestOfKey = new Map<string, Member>();
  private count = 0;

  /** `onUnblocked` is called when a message that had a later one behind it is settled. */
  constructor(private readonly onUnblocked: () => void) {}

  of(delivery: Delivery): Member {
    return this.byDelivery.get(delivery)!;
  }

  /** Keeps track of a message for as long as it is in the rest of the pipeline. */
  readonly track: KeyedNext = (key, delivery, next, done) => {
    const member = new Member(delivery, this.count++);
    this.byDelivery.set(delivery, member);
    if (key !== undefined) this.link(member, key);
    next(delivery, (failure) => {
      this.byDelivery.delete(delivery);
      // One that goes back to the broker at shutdown stays linked, so that no later one of its key runs before it.
      const isHandedBack = delivery.isDraining && delivery.state === 'released';
      if (key !== undefined && !isHandedBack) this.unlink(member, key);
      done(failure);
    });
  };

  private link(member: Member, key: string): void {
    member.delivery.order = 'queued';
    member.previous = this.newestOfKey.get(key);
    if (member.previous) member.previous.next = member;
    this.newestOfKey.set(key, member);
  }

  private unlink(member: Member, key: string): void {
    const { previous, next } = member;
    member.previous = member.next = undefined;
    if (previous) previous.next = next;
    if (next) {
      next.previous = previous;
      this.onUnblocked();
    } else if (previous) this.newestOfKey.set(key, previous);
    else this.newestOfKey.delete(key);
  }
}
