import {
  deadLetterCopies,
  sendBestCopy,
  type LastAttempt,
  type StompMessage,
} from '../../engine/internal.js';
import { messageOf, quote, type StompError, type StompErrorCode } from '../../protocol/error.js';
import { EXPECTS_REPLY, FAILURE_HEADERS } from '../../protocol/transport-headers.js';
import { idForLog } from '../message-log.js';
import { reasonOf } from '../reason.js';
import type { Reporter } from '../reporter.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { CopySender } from './copy-sender.js';
import type { Delivery } from './delivery.js';
import { labelOf, type SubscriptionConfig } from './subscription-config.js';
import type { SubscriptionStatus } from './subscription-status.js';

/** After one of these errors, the broker may still accept a copy with fewer headers. */
const COPY_ERRORS: readonly StompErrorCode[] = [
  'STOMP_TOO_LARGE',
  'STOMP_INVALID_MESSAGE',
  'STOMP_REFUSED',
  'STOMP_CONNECTION_LOST',
];

export interface DeadLetterServices {
  readonly reporter: Reporter;
  readonly telemetry: Pick<Telemetry, 'inTraceOf'>;
  readonly status: SubscriptionStatus;
}

/** Gives up on messages: moves them to their dead-letter queue, or without one logs and drops them. */
export class DeadLetters {
  /** The messages that stay unacknowledged because the broker did not take their dead letter, each with its error. */
  private readonly refused = new Map<Delivery, unknown>();

  constructor(
    private readonly config: SubscriptionConfig,
    private readonly copies: CopySender,
    private readonly services: DeadLetterServices,
  ) {}

  /** Says why, if refused dead letters have taken all the room of the subscription, so that nothing else arrives. */
  blockage(inHand: Iterable<Delivery>): string | undefined {
    const unsettled = this.refused.size === 0 ? [] : [...inHand].filter(({ isSettled }) => !isSettled);
    const last = unsettled.at(-1);
    if (last?.message.source.room !== 0 || !unsettled.every((held) => this.refused.has(held)))
      return undefined;
    return (
      `${labelOf(this.config)} has stopped, because its prefetch is full of messages whose dead letters ` +
      `${this.config.deadLetter} did not take: ${messageOf(this.refused.get(last))}`
    );
  }

  /** Returns false if the broker did not take the dead letter, and it is worth trying again. */
  write(delivery: Delivery, error: unknown): Promise<boolean> {
    const failure = { reason: reasonOf(error), errorType: typeOf(error), attempts: delivery.attempt };
    const queue = this.queueFor(delivery);
    return this.services.telemetry.inTraceOf(delivery.message, () =>
      queue === false ? Promise.resolve(this.drop(delivery, failure)) : this.move(delivery, queue, failure),
    );
  }

  /** As `write`, for a message that has not failed, and so must never be dropped. */
  async keep(delivery: Delivery, error: unknown): Promise<void> {
    if (this.queueFor(delivery) !== false && !(await this.write(delivery, error))) this.forget(delivery);
  }

  /** Call it when a refused dead letter is no longer tried again. */
  forget(delivery: Delivery): void {
    this.refused.delete(delivery);
  }

  /** One handler's `deadLetter: false` must not delete the events of another that shares its queue. */
  private queueFor({ handlers }: Delivery): string | false {
    const isUnwanted = handlers.length > 0 && handlers.every(({ dropsFailures }) => dropsFailures);
    return !isUnwanted && this.config.deadLetter;
  }

  private drop(delivery: Delivery, { reason, attempts }: LastAttempt): true {
    if (!delivery.apply('drop')) return true;
    this.services.status.count('dropped');
    this.services.reporter.warnAbout(
      delivery.message,
      `Dropped ${describe(delivery.message)} ${after(attempts)}, because deadLetter is false: ${quote(reason)}`,
    );
    return true;
  }

  private async move(delivery: Delivery, queue: string, failure: LastAttempt): Promise<boolean> {
    const { message } = delivery;
    const { reporter, status } = this.services;
    try {
      await delivery.replace(async () => {
        const reason = await this.send(message, queue, failure);
        status.count('deadLettered');
        reporter.warnAbout(
          message,
          `Dead-lettered ${describe(message)} to ${queue} ${after(failure.attempts)}: ${reason}`,
        );
      });
      return true;
    } catch (error) {
      const isTooLarge = (error as StompError).code === 'STOMP_TOO_LARGE';
      const fate = isTooLarge && !message.source.redelivers ? 'is lost' : 'stays unacknowledged';
      status.count('refusedDeadLetters');
      if (!isTooLarge) this.refused.set(delivery, error);
      reporter.failure(`Could not dead-letter ${describe(message)}, which ${fate}`, error, message);
      if (isTooLarge && delivery.apply('setAside')) message.setAside();
      return isTooLarge;
    }
  }

  /** Returns the reason as the dead letter gives it. */
  private async send(
    message: StompMessage,
    queue: string,
    failure: LastAttempt,
  ): Promise<string | undefined> {
    const copies = deadLetterCopies(message, queue, failure);
    // The caller has had its reply. With this header, an @EventPattern on the dead-letter queue would refuse it.
    for (const { headers } of copies) delete headers[EXPECTS_REPLY];
    await sendBestCopy(copies, COPY_ERRORS, (copy) => this.copies.confirm(copy, message));
    return copies[0]!.headers[FAILURE_HEADERS.reason];
  }
}

/** The name of an exception's class. A thrown string or plain object has none. */
function typeOf(error: unknown): string | undefined {
  const name: unknown = typeof error === 'object' ? error?.constructor?.name : undefined;
  return typeof name === 'string' && name !== '' && name !== 'Object' ? name : undefined;
}

function describe(message: StompMessage): string {
  return `message ${idForLog(message)} of ${message.source.spec.destination}`;
}

function after(attempts: number): string {
  return `after ${attempts} attempt${attempts === 1 ? '' : 's'}`;
}
