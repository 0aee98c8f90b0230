import * as check from '../../common/option-checks.js';
import { deadLetterQueueOf } from '../../dialects/queue-names.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { StompError } from '../../protocol/error.js';
import { attemptOf, deadLetterCopies, copyOf } from '../messages/copies.js';
import type { StompMessage } from '../messages/message.js';
import { historyOf } from '../messages/requeue.js';

/** When a message that is put back is given up. */
export interface StompPutBackOptions {
  /** How many deliveries it gets in all, counted in its `x-retry-attempt` header. Default 3. */
  attempts?: number;
  /** Milliseconds before it is delivered again. Default 0. */
  delay?: number;
  /** Where it goes after its last attempt. Default `/queue/<name>.dlq`. */
  deadLetter?: string;
  /** The dead letter's `x-error-message`. */
  reason?: string;
}

/** What became of a message that was put back. */
export type StompPutBackResult = 'requeued' | 'dead-lettered';

const checkOptions = check.shape({
  attempts: check.integer(1),
  delay: check.duration(),
  deadLetter: check.exactName,
  reason: check.string,
});

export function settledAlready({ destination }: StompMessage): StompError {
  return new StompError('STOMP_INVALID_MESSAGE', `This message of ${destination} has been settled already.`);
}

/** The copies that can take the place of `message`, best first. */
export function planPutBack(
  message: StompMessage,
  options: StompPutBackOptions,
): { copies: OutgoingMessage[]; result: StompPutBackResult } {
  const { dialect, spec } = message.source;
  const { destination } = spec;
  const given = checkOptions(options, '');
  const attempt = attemptOf(message);
  if (attempt >= (given.attempts ?? 3)) {
    const failure = { reason: given.reason ?? 'Put back too often.', attempts: attempt };
    const copies = deadLetterCopies(message, given.deadLetter ?? deadLetterQueueOf(destination), failure);
    return { copies, result: 'dead-lettered' };
  }
  const queue = dialect.requeueAddress(destination, message.headers);
  if (queue !== undefined) {
    const copy = copyOf(message, queue, historyOf(message, attempt + 1));
    return { copies: [{ ...copy, delay: given.delay }], result: 'requeued' };
  }
  throw new StompError(
    'STOMP_UNSUPPORTED',
    `Cannot put a message back to ${destination}, which is not one queue: others would get it again. ` +
      'Dead-letter it with { attempts: 1 }.',
  );
}
