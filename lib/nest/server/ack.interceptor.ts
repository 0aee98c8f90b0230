import {
  Inject,
  Injectable,
  Optional,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable } from 'rxjs';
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
      return next.handle().subscribe({
        next: (value) => subscriber.next(value),
        complete: () => subscriber.complete(),
        error: (error: unknown) => {
          judge(error, context, this.policy);
          subscriber.error(error);
        },
      });
    });
  }
}
