import type { BatchMethod } from '../../context/handler-control.js';
import type { Delivery } from '../delivery.js';
import type { HandlerCall } from '../handler-call.js';

/** A message that has passed Nest's guards and pipes, and now waits for the outcome of the method. */
export interface Arrival {
  readonly member: Member;
  readonly call: HandlerCall;
  readonly method: BatchMethod;
  /** What the method would get for this message alone. */
  readonly args: readonly unknown[];
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** A message of a batch handler, from its receipt until it is settled. */
export class Member {
  /** The most messages that may share a call with it. Set once it is suspected of failing a call. */
  limit: number | undefined;
  /** Set while it has a seat: the `limit` of that open batch. */
  seatedIn: number | undefined;
  /** The unsettled messages of its key that came just before and just after it. */
  previous: Member | undefined;
  next: Member | undefined;
  /** True once the method has dealt with it for good, so that later messages of its key may run. */
  isHandled = false;
  /** For the `timeout` of the time that it spends in Nest, outside the method. */
  deadline = 0;

  constructor(
    readonly delivery: Delivery,
    readonly sequence: number,
  ) {
    // A retry copy from the broker has failed before.
    if (delivery.attempt > 1) this.limit = 1;
  }

  /** The closest earlier message of its key that the method has yet to deal with. */
  get blocker(): Member | undefined {
    let member = this.previous;
    while (member?.isHandled) member = member.previous;
    return member;
  }
}

export function bySequence(a: Member, b: Member): number {
  return a.sequence - b.sequence;
}
