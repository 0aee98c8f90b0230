import { StompError } from '../../../protocol/error.js';
import { permanentFailure, type Failure } from '../../context/failure.js';
import type { CrashJournal } from '../crashes/crash-journal.js';
import type { Isolation } from '../crashes/isolation.js';
import type { RunStarted } from '../crashes/journal-records.js';
import type { DeadLetters } from '../dead-letters.js';
import type { Delivery } from '../delivery.js';
import { keyOf } from '../message-key.js';
import { finishWith, outcomeOf, type Next, type Step } from '../step.js';

/** How long an instance that has only lost its connection gets to reconnect, and to record that it is alive. */
const RECONNECT_GRACE_MS = 3000;

/**
 * Dead-letters a message that was running at `limit` deaths of its process, and at one of them alone. A first
 * delivery is not recorded, so that it costs nothing. It is taken for a crash if a recorded crash follows it.
 */
export function maxCrashes(
  limit: number,
  journal: CrashJournal,
  isolation: Isolation,
  deadLetters: DeadLetters,
  /** For a batch handler, which halves its suspects first: whether a message has a call to itself. */
  isCalledAlone?: (delivery: Delivery) => boolean,
): Step {
  function isPoison(unfinished: readonly RunStarted[]): boolean {
    return countCrashes(unfinished) >= limit && unfinished.some(({ alone }) => alone);
  }

  /** A run without an end may still be going on, in an instance that was cut off a moment ago. */
  async function confirmCrashes(delivery: Delivery, id: string): Promise<RunStarted[]> {
    const asOf = delivery.receivedAt + RECONNECT_GRACE_MS;
    await delivery.sleep(Math.max(asOf - performance.now(), 0));
    return delivery.isDraining || delivery.isSettled ? [] : journal.crashesOf(id, asOf);
  }

  async function runRecorded(delivery: Delivery, next: Next): Promise<Failure | undefined> {
    const id = keyOf(delivery.message);
    const earlier = await journal.crashesOf(id, delivery.receivedAt);
    delivery.releaseIfDraining();
    if (delivery.isSettled) return undefined;

    // Most redeliveries follow a restart or a lost connection, and need not wait for each other.
    const alone = isCalledAlone
      ? earlier.length > 0 && isCalledAlone(delivery)
      : earlier.length > 0 || limit <= 2;
    const leave = await new Promise<() => void>((resolve) => isolation.enter(alone, resolve));
    const ended: string[] = [];
    try {
      const confirmed = isPoison(earlier) ? await confirmCrashes(delivery, id) : [];
      delivery.releaseIfDraining();
      if (delivery.isSettled) return undefined;
      if (isPoison(confirmed)) return await giveUp(delivery, countCrashes(confirmed));
      const run = await journal.start(id, alone);
      if (run !== undefined) ended.push(run);
      return await outcomeOf(next, delivery);
    } finally {
      if (delivery.state === 'acknowledged') ended.push(...earlier.map(({ run }) => run));
      // The next message may kill the process, so it waits until the broker knows that this one has ended.
      void journal.end(ended).then(leave);
    }
  }

  /** Writes the dead letter here, while no other message can kill the process before the ack. */
  async function giveUp(delivery: Delivery, crashes: number): Promise<Failure | undefined> {
    const problem = `The process crashed ${crashes} times while it handled this message (maxCrashes is ${limit}).`;
    const failure = permanentFailure(new StompError('STOMP_HANDLER_FAILED', problem));
    await delivery.reply?.fail(failure.reply);
    return (await deadLetters.write(delivery, failure.error)) ? undefined : failure;
  }

  return (next) => (delivery, done) => {
    if (delivery.isRedelivered) return finishWith(runRecorded(delivery, next), done);
    // A new request does not wait, because the handler that runs alone may be its caller.
    if (delivery.reply) return next(delivery, done);
    isolation.enter(false, (leave) =>
      delivery.enter(() =>
        next(delivery, (failure) => {
          leave();
          done(failure);
        }),
      ),
    );
  };
}

/** One more than the journal shows, because the first delivery was not recorded. */
function countCrashes(unfinished: readonly RunStarted[]): number {
  return 1 + new Set(unfinished.map(({ process }) => process)).size;
}
