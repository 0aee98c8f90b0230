import type { NestInterceptor } from '@nestjs/common';
import { concatMap, mergeAll, toArray } from 'rxjs';
import { observeHandlers } from '../nest-wrappers.js';
import { StompAckInterceptor } from './ack.interceptor.js';
import { stompContextOf } from './stomp.context.js';
import { StompTransactionInterceptor } from './transaction.interceptor.js';

const ackInterceptor = new StompAckInterceptor();

/** Holds a transactional handler's result back until the commit is confirmed. */
const commitInterceptor: NestInterceptor = {
  intercept(host, next) {
    const context = stompContextOf(host);
    if (!context) return next.handle();
    const commit = (values: unknown[]): Promise<unknown[]> =>
      context.control.commitTransaction().then(() => values);
    return next.handle().pipe(toArray(), concatMap(commit), mergeAll());
  },
};

/** Makes sure that no filter, interceptor or hook of the application can hide a failure from the transport. */
export function watchEnhancers(): void {
  observeHandlers({
    onException(error, host) {
      const context = stompContextOf(host);
      context?.noteException({ error, by: 'filters' });
      // A message that has left its batch has not failed, and the filters would log it.
      return !context?.control.isWithdrawn;
    },
    arrangeInterceptors,
    // Like a global interceptor, a pre-request hook could swallow an exception before it reaches the filters.
    innermostHook: (host, handle) => ackInterceptor.intercept(host, { handle }),
  });
}

/** A handler without interceptors gets none, so it does not pay for Nest's interceptor chain. */
function arrangeInterceptors(
  given: NestInterceptor[],
  globalCount: number,
  hasHooks: boolean,
): NestInterceptor[] {
  // A global interceptor could swallow an exception before it reaches the filters.
  const all = globalCount > 0 ? given.toSpliced(globalCount, 0, ackInterceptor) : given;
  const transaction = all.findIndex((interceptor) => interceptor instanceof StompTransactionInterceptor);
  // An interceptor or a hook outside the transaction may record the success, as one that drops duplicates does.
  const isObserved =
    transaction >= 0 &&
    (hasHooks || all.slice(0, transaction).some((outer) => !(outer instanceof StompAckInterceptor)));
  return isObserved ? all.toSpliced(transaction, 0, commitInterceptor) : all;
}
