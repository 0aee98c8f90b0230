import type { StompAckAction, StompAckPolicy } from '../options.js';
import { isPermanent } from './permanent.exception.js';
import type { StompContext } from './stomp.context.js';

const ACTIONS: readonly unknown[] = ['retry', 'dead-letter', 'ack'] satisfies StompAckAction[];
/** Nest does not say where an exception came from, but its stack does. */
const THROWN_BY_PIPE = /^\s+at .*(?:Pipe\.(?:transform|exceptionFactory)|pipes-consumer)/m;

/** What becomes of a message whose handler has failed: by `policy`, else by the connection's, else by default. */
export function actionFor(error: unknown, context: StompContext, policy?: StompAckPolicy): StompAckAction {
  const { settings, reporter } = context.attempt.host;
  try {
    const action = (policy ?? settings.options.ackPolicy)?.(error, context);
    if (action === undefined) return isPermanent(error) || isRefusedByPipe(error) ? 'dead-letter' : 'retry';
    if (ACTIONS.includes(action)) return action;
    throw new TypeError(`It must return ${ACTIONS.join(', ')} or undefined.`);
  } catch (cause) {
    reporter.failure('The ack policy failed, so the message is retried', cause);
    return 'retry';
  }
}

/** Notes a handler's own exception. The innermost interceptor sees it first, and is the most specific. */
export function judge(error: unknown, context: StompContext, policy?: StompAckPolicy): void {
  context.verdict ??= { error, action: actionFor(error, context, policy) };
}

function isRefusedByPipe(error: unknown): boolean {
  const exception = Object(error) as { getStatus?(): unknown; stack?: string };
  return exception.getStatus?.() === 400 || THROWN_BY_PIPE.test(exception.stack ?? '');
}
