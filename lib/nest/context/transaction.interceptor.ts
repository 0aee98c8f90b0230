import {
  Injectable,
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable, tap } from 'rxjs';
import { stompContextOf } from './stomp.context.js';

/** Makes one transaction of a message's ack, its reply, and every emit made while its handler runs. */
@Injectable()
export class StompTransactionInterceptor implements NestInterceptor {
  /** Called by Nest. It leaves HTTP and other transports alone. */
  intercept(host: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const context = stompContextOf(host);
    if (!context) return next.handle();
    return new Observable((subscriber) => {
      const scope = context.control.joinTransaction();
      // Aborted here, because an interceptor or filter further out may turn the error into a success.
      const abortOnError = tap({ error: (error: unknown) => scope.abort(error) });
      return scope.run(() => next.handle().pipe(abortOnError).subscribe(subscriber));
    });
  }
}

/** Applies `StompTransactionInterceptor` to a handler, or to all handlers of a controller. */
export function StompTransactional(): MethodDecorator & ClassDecorator {
  return UseInterceptors(new StompTransactionInterceptor());
}
