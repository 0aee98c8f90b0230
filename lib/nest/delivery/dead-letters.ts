import { deadLetterCopies, messageIdOf, type LastAttempt, type StompMessage } from '../../engine/internal.js';
import { quote, type StompError } from '../../protocol/error.js';
import { EXPECTS_REPLY } from '../../messaging/wire.js';
import { reasonOf } from '../reason.js';
import type { Reporter } from '../reporter.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { CopySender } from './copy-sender.js';
import type { Delivery } from './delivery.js';

/** After one of these errors, the broker may still accept a copy with fewer headers. */
const COPY_ERRORS = ['STOMP_TOO_LARGE', 'STOMP_INVALID_MESSAGE', 'STOMP_REFUSED', 'STOMP_CONNECTION_LOST'];

/** Gives up on messages: moves them to their dead-letter queue, or without one logs and drops them. */
export class DeadLetters {
  constructor(
    private readonly queue: string | false,
    private readonly copies: CopySender,
    private readonly reporter: Reporter,
    private readonly telemetry: Telemetry,
  ) {}

  /** Returns false if the broker did not take the dead letter, and it is worth trying again. */
  write(delivery: Delivery, error: unknown): Promise<boolean> {
    const failure = { reason: reasonOf(error), attempts: delivery.attempt };
    const { queue } = this;
    return this.telemetry.inTraceOf(delivery.message, () =>
      queue === false ? Promise.resolve(this.drop(delivery, failure)) : this.move(delivery, queue, failure),
    );
  }

  /** As `write`, for a message that has not failed, and so must never be dropped. */
  async keep(delivery: Delivery, error: unknown): Promise<void> {
    if (this.queue !== false) await this.write(delivery, error);
  }

  private drop(delivery: Delivery, { reason, attempts }: LastAttempt): true {
    const { message } = delivery;
    if (!delivery.apply('drop')) return true;
    this.telemetry.count('dropped', message.source.spec);
    this.reporter.logger.warn(
      `Dropped ${describe(message)} ${after(attempts)}, because deadLetter is false: ${quote(reason)}`,
    );
    return true;
  }

  private async move(delivery: Delivery, queue: string, failure: LastAttempt): Promise<boolean> {
    const { message } = delivery;
    try {
      await delivery.replace(async () => {
        const reason = await this.sendBestCopy(message, queue, failure);
        this.telemetry.count('deadLettered', message.source.spec);
        this.reporter.logger.warn(
          `Dead-lettered ${describe(message)} to ${queue} ${after(failure.attempts)}: ${reason}`,
        );
      });
      return true;
    } catch (error) {
      const isTooLarge = (error as StompError).code === 'STOMP_TOO_LARGE';
      const fate = isTooLarge && !message.source.redelivers ? 'is lost' : 'stays unacknowledged';
      this.reporter.failure(`Could not dead-letter ${describe(message)}, which ${fate}`, error);
      if (isTooLarge && delivery.apply('setAside')) message.setAside();
      return isTooLarge;
    }
  }

  /** Returns the reason as the dead letter gives it. */
  private async sendBestCopy(
    message: StompMessage,
    queue: string,
    failure: LastAttempt,
  ): Promise<string | undefined> {
    let lastError: unknown;
    for (const copy of deadLetterCopies(message, queue, failure)) {
      // The caller has had its reply. With this header, an @EventPattern on the dead-letter queue would refuse it.
      delete copy.headers[EXPECTS_REPLY];
      try {
        await this.copies.confirm(copy, message);
        return copy.headers['x-error-message'];
      } catch (error) {
        lastError = error;
        if (!COPY_ERRORS.includes((error as StompError).code)) break;
      }
    }
    throw lastError;
  }
}

function describe(message: StompMessage): string {
  const id = messageIdOf(message) ?? message.headers['message-id'] ?? '';
  return `message ${quote(id)} of ${message.source.spec.destination}`;
}

function after(attempts: number): string {
  return `after ${attempts} attempt${attempts === 1 ? '' : 's'}`;
}
