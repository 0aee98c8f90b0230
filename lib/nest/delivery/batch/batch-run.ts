import { setImmediate as nextTurn } from 'node:timers/promises';
import { StompError } from '../../../protocol/error.js';
import { temporaryFailure, type Failure } from '../../context/failure.js';
import { retryAfterOf } from '../../context/retry-after.exception.js';
import type { Breaker } from '../breaker/breaker.js';
import type { Delivery } from '../delivery.js';
import type { Done, Next } from '../step.js';
import type { Throttle } from '../throttle/throttle.js';
import type { BatchCaller, CallOutcome } from './batch-caller.js';
import type { Arrival, Member } from './member.js';

/** After this many requests for a pause in a row, a part is split, since one of its messages may be the cause. */
const PAUSES_BEFORE_SPLIT = 5;

export interface BatchRunParts {
  readonly caller: Pick<BatchCaller, 'call'>;
  readonly breaker: Pick<Breaker, 'turnsBack' | 'noteCallStart'> | undefined;
  /** The rate limit and the pauses, which count calls. A call passes these steps as if it were one message. */
  readonly throttle: Pick<Throttle, 'wait' | 'count' | 'noteFailure'>;
  /** Makes what stands for a call in those steps, from the call's oldest message. */
  readonly ticketFor: (oldest: Delivery) => Delivery;
  /** Called when the method has finished with a message, and the message goes back up through Nest. */
  readonly onReturn: (member: Member) => void;
}

/** Runs one batch to its end. When a call throws, its two halves are called, until a message fails alone. */
export class BatchRun {
  /** A stack, so that the oldest messages go first, and an outage shows after few calls. */
  private readonly parts: Arrival[][];
  private pausesInARow = 0;

  constructor(
    batch: Arrival[],
    private readonly services: BatchRunParts,
  ) {
    this.parts = [batch];
  }

  /** Never rejects. */
  async run(): Promise<void> {
    for (let part; (part = this.parts.pop());) {
      await this.callInTurn(this.stillRunnable(part));
      // The breaker and the order must have heard of this outcome before the next call.
      if (this.parts.length > 0) await nextTurn();
    }
  }

  private callInTurn(part: Arrival[]): Promise<void> | undefined {
    if (part.length === 0) return undefined;
    return new Promise((resolve) => {
      let hasHadTurn = false;
      const { throttle, ticketFor } = this.services;
      const call: Next = (_, done) => {
        hasHadTurn = true;
        void this.call(this.stillRunnable(part)).then(done);
      };
      const oldest = part[0]!.member.delivery;
      const ticket = ticketFor(oldest);
      const done: Done = (failure) => {
        if (!hasHadTurn) for (const arrival of part) leaveWithoutTurn(arrival, failure);
        else if (failure) throttle.noteFailure(ticket, failure);
        resolve();
      };
      // A `rateLimit` function gets the oldest message, so what it sends has that message's propagated headers.
      oldest.enter(() => throttle.wait(throttle.count(call))(ticket, done));
    });
  }

  /** Resolves to the call's failure, which tells the throttle whether to pause. */
  private async call(part: Arrival[]): Promise<Failure | undefined> {
    if (part.length === 0) return undefined;
    const deliveries = part.map(({ member }) => member.delivery);
    const now = performance.now();
    for (const delivery of deliveries) {
      delivery.resume();
      delivery.runStartedAt = now;
    }
    this.services.breaker?.noteCallStart(deliveries);
    const outcome: CallOutcome = await this.services.caller.call(part);

    const failure = outcome.kind === 'threw' ? temporaryFailure(outcome.error) : undefined;
    const asksForPause = failure !== undefined && retryAfterOf(failure) !== undefined;
    this.pausesInARow = asksForPause ? this.pausesInARow + 1 : 0;
    if (outcome.kind === 'returned') await this.onReturned(part, outcome.result);
    else if (outcome.kind === 'threw') this.onThrown(part, outcome.error, asksForPause);
    else this.onTimedOut(part, outcome.error);
    return failure;
  }

  private async onReturned(part: Arrival[], result: unknown): Promise<void> {
    for (const arrival of part) {
      const { member, call } = arrival;
      // A message whose emit is refused runs again, so the later ones of its key must know of that first.
      const emits = member.next && call.attempt.pendingEmits;
      const runsAgain = call.rejection
        ? call.rejection.action === 'retry'
        : emits && (await isRejected(emits));
      if (call.attempt.hasEnded) continue;
      // An earlier message of its key will run again, and this one must take effect after that.
      if (member.blocker) withdraw(arrival, 'an earlier message of its key has failed');
      else {
        member.isHandled = !runsAgain;
        this.services.onReturn(member);
        arrival.resolve(result);
      }
    }
  }

  private onThrown(part: Arrival[], error: unknown, asksForPause: boolean): void {
    const suspects: Arrival[] = [];
    for (const arrival of part) {
      const { member, call } = arrival;
      if (call.attempt.hasEnded) continue;
      if (part.length === 1) member.limit = 1;
      if (part.length === 1 || call.rejection) {
        this.services.onReturn(member);
        arrival.reject(error);
      } else {
        // An `ack()` of a call that has thrown does not count.
        call.decision = undefined;
        park(arrival);
        suspects.push(arrival);
      }
    }
    if (asksForPause && this.pausesInARow % PAUSES_BEFORE_SPLIT !== 0) return void this.parts.push(suspects);
    const half = Math.ceil(suspects.length / 2);
    this.parts.push(suspects.slice(half), suspects.slice(0, half));
  }

  /** The method may still be using the contexts. So the halves start afresh, with new contexts and signals. */
  private onTimedOut(part: Arrival[], error: StompError): void {
    for (const arrival of part) {
      if (arrival.call.attempt.hasEnded) continue;
      arrival.member.limit = Math.ceil(part.length / 2);
      if (part.length === 1 || arrival.call.rejection) arrival.call.attempt.cancel(error);
      else arrival.call.attempt.withdraw(error);
      arrival.reject(error);
    }
  }

  /** Takes out the messages that must not run now. */
  private stillRunnable(part: Arrival[]): Arrival[] {
    const runnable = new Set<Member>();
    return part.filter((arrival) => {
      const { member } = arrival;
      const { blocker, delivery } = member;
      if (arrival.call.attempt.hasEnded) return false;
      // A plain topic's message outlives its connection, but needs a new attempt with a signal that is not aborted.
      if (delivery.isSettled || arrival.call.attempt.isAborted) withdraw(arrival, 'its connection was lost');
      else if (this.services.breaker?.turnsBack(delivery)) withdraw(arrival, 'the breaker has opened');
      else if (blocker && !runnable.has(blocker))
        withdraw(arrival, 'an earlier message of its key has yet to succeed');
      else runnable.add(member);
      return runnable.has(member);
    });
  }
}

/** Has a message wait for its call. A lost connection ends that wait. */
export function park(arrival: Arrival): void {
  const { delivery } = arrival.member;
  delivery.runStartedAt = undefined;
  delivery.suspend(() => delivery.isSettled && withdraw(arrival, 'its connection was lost'));
}

/** Ends a message's attempt without counting it. The message joins a later batch, unless the broker has it back. */
function withdraw({ call, reject }: Arrival, reason: string): void {
  const error = new StompError('STOMP_ABORTED', `The message has left its batch, because ${reason}.`);
  call.attempt.withdraw(error);
  reject(error);
}

/** The throttle gives a failure only at shutdown, for a message that the broker would not deliver again. */
function leaveWithoutTurn(arrival: Arrival, failure: Failure | undefined): void {
  if (!failure) return withdraw(arrival, 'its call was still waiting for the rate limit');
  arrival.call.attempt.cancel(failure.error as StompError);
  arrival.reject(failure.error);
}

function isRejected(promise: Promise<unknown>): Promise<boolean> {
  return promise.then(
    () => false,
    () => true,
  );
}
