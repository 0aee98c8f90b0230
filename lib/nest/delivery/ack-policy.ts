import { RpcException } from '@nestjs/microservices';
import type { StompAckAction } from '../context/failure.js';
import { isPermanent } from '../context/permanent.exception.js';
import type { StompAckPolicy, StompContext } from '../context/stomp.context.js';
import { wasThrownByPipe } from '../nest-wrappers.js';
import type { Reporter } from '../reporter.js';
import { refusePromise } from './user-functions.js';

const ACTIONS: readonly unknown[] = ['retry', 'dead-letter', 'ack'] satisfies StompAckAction[];
/** Client errors that ask the caller to come back later. */
const TEMPORARY_STATUSES: readonly unknown[] = [408, 425, 429];

/** What becomes of a message whose handler has failed: by `policy`, else by default. */
export function actionFor(
  error: unknown,
  context: StompContext,
  policy: StompAckPolicy | undefined,
  reporter: Reporter,
): StompAckAction {
  try {
    const action = refusePromise(policy?.(error, context), 'an action');
    if (action === undefined) return isPermanent(error) || refusesPayload(error) ? 'dead-letter' : 'retry';
    if (ACTIONS.includes(action)) return action;
    throw new TypeError(`It must return ${ACTIONS.join(', ')} or undefined.`);
  } catch (cause) {
    reporter.failure('The ack policy failed, so the message is retried', cause, context.getMessage());
    return 'retry';
  }
}

/** A pipe may also do I/O, so only the errors that validation gives count as a refusal. */
function refusesPayload(error: unknown): boolean {
  const exception = Object(error) as { getStatus?(): number; name?: unknown; issues?: unknown };
  const status = exception.getStatus?.();
  if (status === 400) return true;
  if (!wasThrownByPipe(error)) return false;
  if (status !== undefined) return status < 500 && !TEMPORARY_STATUSES.includes(status);
  // class-validator gives a list, Zod and Valibot have `issues`, and Joi and Yup throw a ValidationError.
  const isValidation =
    Array.isArray(error) || Array.isArray(exception.issues) || exception.name === 'ValidationError';
  return isValidation || error instanceof RpcException;
}
