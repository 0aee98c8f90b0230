import { isGeneratorObject } from 'node:util/types';
import { isObservable, type Observable } from 'rxjs';
import { StompError } from '../../protocol/error.js';
import { INTERNAL_ERROR, permanentFailure, type Failure } from '../context/failure.js';
import type { StompAckPolicy, StompContext } from '../context/stomp.context.js';
import type { Reporter } from '../reporter.js';
import { actionFor } from './ack-policy.js';
import type { Delivery } from './delivery.js';
import type { HandlerCall } from './handler-call.js';

/** Nest's processing hooks, which instrumentation sets. */
export interface ProcessingHooks {
  start?: (context: StompContext, run: () => Promise<unknown>) => unknown;
  end?: (context: StompContext) => void;
}

export interface InvokerOptions {
  readonly hooks: ProcessingHooks;
  readonly ackPolicy: StompAckPolicy | undefined;
  /** Without `StompModule`, the ack policy and the dead letter get what Nest's filter made of an exception. */
  readonly unmasksExceptions: boolean;
}

/** The attempt that a handler runs in. */
export interface InvokingAttempt {
  readonly delivery: Delivery;
  /** True once it has timed out, or its message has left a batch. The handler's outcome then no longer counts. */
  readonly isCancelled: boolean;
  onCancel(listener: () => void): void;
  /** Called once for each handler, when it has ended. */
  onReturned(call: HandlerCall, failure: Failure | undefined): void;
}

type Listener = Pick<InvokingAttempt, 'onReturned'>;
type Outcome = Promise<Failure | undefined>;
/** What came out of Nest's filters. It has an `action` if the ack policy has no say. */
type Thrown = (Pick<Failure, 'error' | 'reply'> & Partial<Failure>) | undefined;

export const GENERATOR_ADVICE =
  'Nest never runs a generator. Return a promise, or an Observable such as from(generator()).';

/** Runs one handler to the end of its promise or Observable, and says how it failed. */
export class Invoker {
  constructor(
    private readonly options: InvokerOptions,
    private readonly reporter: Reporter,
  ) {}

  /** Tells the attempt when the handler has ended. */
  invoke(call: HandlerCall, payload: unknown, attempt: InvokingAttempt): void {
    const { hooks } = this.options;
    if (hooks.start || hooks.end) this.invokeWithHooks(call, payload, attempt);
    else void this.run(call, payload, attempt, attempt);
  }

  private async run(
    call: HandlerCall,
    payload: unknown,
    attempt: InvokingAttempt,
    listener: Listener,
  ): Promise<void> {
    let thrown: Thrown;
    try {
      const result: unknown = await call.handler.callback(payload, call.context);
      if (attempt.isCancelled) thrown = undefined;
      // A handler that has failed does not reject: Nest gives an Observable that errors.
      else if (isObservable(result)) thrown = await consume(result, attempt);
      else if (isGenerator(result)) thrown = generatorFailure();
      else attempt.delivery.reply?.push(result);
    } catch (error) {
      // No filter has seen this one, so the caller must not.
      thrown = { error, reply: INTERNAL_ERROR };
    }
    listener.onReturned(call, this.verdictOf(thrown, call.context, attempt));
  }

  private verdictOf(thrown: Thrown, context: StompContext, attempt: InvokingAttempt): Failure | undefined {
    if (attempt.isCancelled) return undefined;
    const { reply } = attempt.delivery;
    reply?.seal();
    if (thrown?.action) return thrown as Failure;
    // A filter may turn a request's exception into a reply. It cannot make an event a success.
    if (!thrown && (reply || !context.exception)) return undefined;
    return this.failureOf(thrown, context);
  }

  private failureOf(thrown: Thrown, context: StompContext): Failure {
    const { exception } = context;
    const { unmasksExceptions, ackPolicy } = this.options;
    const isUnmasked = exception && (!thrown || unmasksExceptions || exception.by === 'interceptor');
    const error = isUnmasked ? exception.error : thrown?.error;
    const action = actionFor(error, context, exception?.policy ?? ackPolicy, this.reporter);
    return { error, action, reply: thrown?.reply };
  }

  private invokeWithHooks(call: HandlerCall, payload: unknown, attempt: InvokingAttempt): void {
    const run = (): Outcome =>
      new Promise(
        (resolve) => void this.run(call, payload, attempt, { onReturned: (_, failure) => resolve(failure) }),
      );
    void this.withHooks(call.context, run).then((failure) => attempt.onReturned(call, failure));
  }

  private withHooks(context: StompContext, run: () => Outcome): Outcome {
    const { start, end } = this.options.hooks;
    return new Promise<Failure | undefined>((resolve, reject) => {
      const done = (): Outcome => {
        const outcome = run().then((failure) => {
          try {
            end?.(context);
          } catch (error) {
            this.reporter.failure('The processing end hook failed', error, context.getMessage());
          }
          return failure;
        });
        resolve(outcome);
        return outcome;
      };
      Promise.resolve(start ? start(context, done) : done()).catch(reject);
    }).catch((error: unknown) => ({ error, action: 'retry', reply: INTERNAL_ERROR }));
  }
}

function consume(result: Observable<unknown>, attempt: InvokingAttempt): Promise<Thrown> {
  const { delivery } = attempt;
  const { reply } = delivery;
  return new Promise((resolve) => {
    const finish = (thrown?: Thrown): void => {
      reply?.seal();
      resolve(thrown);
    };
    const stop = (): void => {
      try {
        subscription.unsubscribe();
        finish();
      } catch (error) {
        // The handler's own teardown has thrown.
        finish({ error, reply: INTERNAL_ERROR });
      }
    };
    const flushOrStop = (): void => {
      if (subscription.closed) return;
      // A stream that nobody receives may never end.
      if (reply?.isWanted && delivery.state !== 'released') reply.flush();
      else stop();
    };
    const subscription = result.subscribe({
      next: (value) => {
        if (isGenerator(value)) return finish(generatorFailure());
        if (!reply) return;
        reply.push(value);
        process.nextTick(flushOrStop);
      },
      error: (error: unknown) => {
        reply?.flush();
        finish({ error, reply: error });
      },
      complete: finish,
    });
    if (!subscription.closed) attempt.onCancel(stop);
  });
}

function isGenerator(value: unknown): boolean {
  return typeof value === 'object' && isGeneratorObject(value);
}

function generatorFailure(): Failure {
  return permanentFailure(
    new StompError('STOMP_UNSUPPORTED', `The handler returned a generator. ${GENERATOR_ADVICE}`),
  );
}
