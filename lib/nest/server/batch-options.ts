import { StompError } from '../../protocol/error.js';
import type { BatchMethod } from '../context/handler-control.js';
import type { StompContext } from '../context/stomp.context.js';
import { StompTransactionInterceptor } from '../context/transaction.interceptor.js';
import type {
  BatchConfig,
  Handler,
  HandlerBinding,
  SubscriptionConfig,
} from '../delivery/subscription-config.js';
import { currentBinding } from '../nest-wrappers.js';
import type { StompBatchOptions } from '../options.js';

const DEFAULTS: BatchConfig = { size: 100, wait: 200 };
const MAX_PREFETCH = 65_535;

/**
 * Call it within `addHandler()`. A handler that `mayBatch` is made a second time, with the batch in the place of its
 * method. That cannot wait for `listen()`, when the application may have other global guards and pipes.
 */
export function bindHandler(mayBatch: boolean): HandlerBinding | undefined {
  const binding = currentBinding();
  if (!binding || binding.fault || !mayBatch) return binding && { fault: binding.fault };
  if (binding.isRequestScoped)
    return { batchConflict: 'its controller is request-scoped, and a batch has no single request' };
  if (binding.interceptors!.some((interceptor) => interceptor instanceof StompTransactionInterceptor))
    return { batchConflict: '@StompTransactional() commits with the ack of a single message' };
  return {
    batchCallback: binding.rebind!((context, method, args) => join(context as StompContext, method, args)),
  };
}

/** Turns a subscription into one of batches. Throws if it cannot work that way. */
export function withBatches(
  config: SubscriptionConfig,
  given: StompBatchOptions,
  { concurrency = 1, prefetch }: { concurrency?: number; prefetch?: number },
): SubscriptionConfig {
  const conflict = conflictOf(config);
  if (conflict) {
    const message = `The handler of ${config.destination} cannot have the option "batch": ${conflict}.`;
    throw new StompError('STOMP_INVALID_OPTION', message);
  }
  const batch = { ...DEFAULTS, ...given };
  const inCalls = batch.size * concurrency;
  // One batch more than can run, so that the next one fills meanwhile.
  const fitting = Math.min(Math.max(inCalls + batch.size, 100), MAX_PREFETCH);
  return {
    ...config,
    batch,
    concurrency,
    prefetch: prefetch !== undefined && prefetch >= inCalls ? prefetch : fitting,
    eventHandlers: config.eventHandlers.map(asBatchHandler),
  };
}

function conflictOf({ eventHandlers, requestHandlers }: SubscriptionConfig): string | undefined {
  if (requestHandlers.length > 0) return 'a @MessagePattern must answer each request by itself';
  if (eventHandlers.length > 1)
    return 'it shares its subscription with another handler. Give it a queue or a group of its own';
  return eventHandlers[0]!.binding?.batchConflict;
}

function asBatchHandler(handler: Handler): Handler {
  // The application has added this handler itself, so there is no Nest between the transport and the function.
  const direct: Handler['callback'] = (payload, context) =>
    join(context, handler.callback as BatchMethod, [payload, context]);
  return { ...handler, callback: handler.binding?.batchCallback ?? direct };
}

function join(context: StompContext, method: BatchMethod, args: unknown[]): Promise<unknown> {
  return context.control.joinBatch!(method, args);
}
