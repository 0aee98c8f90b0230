import * as check from '../../common/option-checks.js';
import { deadLetterQueueOf } from '../../dialects/queue-names.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { StompError } from '../../protocol/error.js';
import { attemptOf, deadLetterCopies, sendBestCopy } from '../messages/copies.js';
import { copyRiskOf } from '../messages/copy-risk.js';
import type { StompMessage } from '../messages/message.js';
import { requeuedCopyOf } from '../messages/requeue.js';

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

/** Replaces `message` by a copy. `sendWithAck` sends one copy, and acknowledges `message` with it. */
export async function putBack(
  message: StompMessage,
  options: StompPutBackOptions,
  sendWithAck: (copy: OutgoingMessage) => Promise<void>,
): Promise<StompPutBackResult> {
  const { dialect, spec } = message.source;
  const { destination } = spec;
  const given = checkOptions(options, '');
  const attempt = attemptOf(message);
  if (attempt >= (given.attempts ?? 3)) {
    const failure = { reason: given.reason ?? 'Put back too often.', attempts: attempt };
    const copies = deadLetterCopies(message, given.deadLetter ?? deadLetterQueueOf(destination), failure);
    await sendBestCopy(copies, ['STOMP_TOO_LARGE'], sendWithAck);
    return 'dead-lettered';
  }
  const queue = dialect.requeueAddress(destination, message.headers);
  if (queue === undefined) throw notOneQueue(destination);
  const next = { attempt: attempt + 1, delay: given.delay ?? 0 };
  // A filter could drop the copy, so the original stays unacknowledged, and is delivered again from here.
  const isKept = copyRiskOf(message, queue) !== undefined && message.source.deliverAgain?.(message, next);
  if (!isKept) await sendWithAck(requeuedCopyOf(message, queue, next));
  return 'requeued';
}

function notOneQueue(destination: string): StompError {
  return new StompError(
    'STOMP_UNSUPPORTED',
    `Cannot put a message back to ${destination}, which is not one queue: others would get it again. ` +
      'Dead-letter it with { attempts: 1 }.',
  );
}
