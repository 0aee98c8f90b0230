import {
  Inject,
  Injectable,
  Optional,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable } from 'rxjs';
import type { StompAckAction, StompAckPolicy } from '../options.js';
import { isPermanent } from './permanent.exception.js';
import { stompContextOf, type StompContext } from './stomp.context.js';

const ACTIONS: readonly unknown[] = ['retry', 'dead-letter', 'ack'] satisfies StompAckAction[];
/** Nest does not say where an exception came from, but its stack does. */
const THROWN_BY_PIPE = /^\s+at .*(?:Pipe\.(?:transform|exceptionFactory)|pipes-consumer)/m;
/** Nobody provides it. It only keeps Nest from looking for a provider of type `Function`. */
const NO_POLICY = Symbol('StompAckPolicy');

/**
 * Sees a handler's own exception before Nest's filter masks it, and chooses between retry, dead letter and
 * ack. `StompModule` applies it to every handler.
 */
@Injectable()
export class StompAckInterceptor implements NestInterceptor {
  /** `policy` takes the place of the `ackPolicy` option. */
  constructor(@Optional() @Inject(NO_POLICY) private readonly policy?: StompAckPolicy) {}

  intercept(host: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const context = stompContextOf(host);
    if (!context) return next.handle();
    return new Observable((subscriber) => {
      // An interceptor further out may run the handler again, and then only that run counts.
      context.verdict = undefined;
      return next.handle().subscribe({
        next: (value) => subscriber.next(value),
        complete: () => subscriber.complete(),
        error: (error: unknown) => {
          this.judge(error, context);
          subscriber.error(error);
        },
      });
    });
  }

  /** @internal */
  judge(error: unknown, context: StompContext): void {
    // The innermost interceptor sees it first, and is the most specific.
    context.verdict ??= { error, action: this.choose(error, context) };
  }

  private choose(error: unknown, context: StompContext): StompAckAction {
    const { settings, reporter } = context.attempt.host;
    try {
      const action = (this.policy ?? settings.options.ackPolicy)?.(error, context);
      if (action === undefined) return isPermanent(error) || isRefusedByPipe(error) ? 'dead-letter' : 'retry';
      if (ACTIONS.includes(action)) return action;
      throw new TypeError(`It must return ${ACTIONS.join(', ')} or undefined.`);
    } catch (cause) {
      reporter.failure('The ack policy failed, so the message is retried', cause);
      return 'retry';
    }
  }
}

function isRefusedByPipe(error: unknown): boolean {
  const exception = Object(error) as { getStatus?(): unknown; stack?: string };
  return exception.getStatus?.() === 400 || THROWN_BY_PIPE.test(exception.stack ?? '');
}
