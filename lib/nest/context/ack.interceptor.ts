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
import { stompContextOf, type StompAckPolicy } from './stomp.context.js';

/** Nobody provides it. It only keeps Nest from looking for a provider of type `Function`. */
const NO_POLICY = Symbol('StompAckPolicy');

/**
 * Chooses between retry, dead letter and ack by the exception that it sees. Use it to give one handler a policy
 * of its own. With `StompModule`, the `ackPolicy` option applies without it.
 */
@Injectable()
export class StompAckInterceptor implements NestInterceptor {
  /** `policy` takes the place of the `ackPolicy` option. */
  constructor(@Optional() @Inject(NO_POLICY) private readonly policy?: StompAckPolicy) {}

  /** Called by Nest. It leaves HTTP and other transports alone. */
  intercept(host: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const context = stompContextOf(host);
    if (!context) return next.handle();
    return new Observable((subscriber) => {
      // An interceptor further out may run the handler again, and then only that run counts.
      context.exception = undefined;
      let hasValue = false;
      const note = (error: unknown): void => {
        context.noteException({ error, by: 'interceptor', policy: this.policy });
      };
      const observer = tap({
        next: () => void (hasValue = true),
        error: note,
        // An outer interceptor has stopped waiting, as on a time-out. The handler may still fail.
        unsubscribe: () => hasValue || note(abandoned()),
      });
      return next.handle().pipe(observer).subscribe(subscriber);
    });
  }
}

function abandoned(): StompError {
  const message = 'An interceptor stopped waiting for the handler before it had finished, as on a time-out.';
  return new StompError('STOMP_HANDLER_FAILED', message);
}
