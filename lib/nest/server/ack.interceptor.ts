import {
  Inject,
  Injectable,
  Optional,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable, tap } from 'rxjs';
import { StompError } from '../../protocol/error.js';
import type { StompAckPolicy } from '../options.js';
import { judge } from './ack-policy.js';
import { stompContextOf } from './stomp.context.js';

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
      let hasOutcome = false;
      const noteOutcome = (): void => void (hasOutcome = true);
      const observer = tap({
        next: noteOutcome,
        complete: noteOutcome,
        error: (error: unknown) => judge(error, context, this.policy),
        // As after a time-out. A filter may swallow that, while the handler can still fail.
        unsubscribe: () => hasOutcome || judge(abandoned(), context, this.policy),
      });
      return next.handle().pipe(observer).subscribe(subscriber);
    });
  }
}

function abandoned(): StompError {
  const message = 'An interceptor stopped waiting for the handler before it had finished, as on a time-out.';
  return new StompError('STOMP_HANDLER_FAILED', message);
}
