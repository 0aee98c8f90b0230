import { isObservable, type Observable } from 'rxjs';
import { actionFor } from './ack-policy.js';
import { INTERNAL_ERROR, type Failure } from './failure.js';
import type { ProcessingHooks } from './host.js';
import type { Reply } from './reply.js';
import type { Handler } from './plans.js';
import type { StompContext } from './stomp.context.js';

type Outcome = Promise<Failure | undefined>;
/** What came out of Nest's filters, and what the caller of a request may be told of it. */
type Thrown = Pick<Failure, 'error' | 'reply'> | undefined;

/** Runs one handler to the end of its promise or Observable, within Nest's processing hooks. Never rejects. */
export function invoke(
  handler: Handler,
  payload: unknown,
  context: StompContext,
  reply: Reply | undefined,
): Outcome {
  const { hooks } = context.attempt.host;
  if (!hooks.start && !hooks.end) return call(handler, payload, context, reply);
  return withHooks(hooks, context, () => call(handler, payload, context, reply));
}

async function call(
  handler: Handler,
  payload: unknown,
  context: StompContext,
  reply: Reply | undefined,
): Outcome {
  let thrown: Thrown;
  try {
    const result: unknown = await handler.callback(payload, context);
    // A handler that has failed does not reject: Nest gives an Observable that errors.
    if (isObservable(result)) thrown = await consume(result, context, reply);
    else reply?.push(result);
  } catch (error) {
    // No filter has seen this one, so the caller must not.
    thrown = { error, reply: INTERNAL_ERROR };
  }
  reply?.seal();
  const { verdict } = context;
  // For an event, a filter that swallows the exception does not make the handler a success.
  if (!thrown) return reply ? undefined : verdict;
  return { ...thrown, ...(verdict ?? { action: actionFor(thrown.error, context) }) };
}

function consume(
  result: Observable<unknown>,
  context: StompContext,
  reply: Reply | undefined,
): Promise<Thrown> {
  return new Promise((resolve) => {
    const finish = (thrown?: Thrown): void => {
      reply?.seal();
      resolve(thrown);
    };
    const subscription = result.subscribe({
      next:
        reply &&
        ((value) => {
          reply.push(value);
          process.nextTick(() => {
            if (subscription.closed) return;
            if (reply.isWanted && !context.attempt.isVoid) return reply.flush();
            // Nobody can hear the rest, which may never end.
            subscription.unsubscribe();
            finish();
          });
        }),
      error: (error: unknown) => {
        reply?.flush();
        finish({ error, reply: error });
      },
      complete: finish,
    });
  });
}

function withHooks({ start, end }: ProcessingHooks, context: StompContext, run: () => Outcome): Outcome {
  return new Promise<Failure | undefined>((resolve, reject) => {
    const done = (): Outcome => {
      const outcome = run().then((failure) => {
        try {
          end?.(context);
        } catch (error) {
          context.attempt.host.reporter.failure('The processing end hook failed', error);
        }
        return failure;
      });
      resolve(outcome);
      return outcome;
    };
    Promise.resolve(start ? start(context, done) : done()).catch(reject);
  }).catch((error: unknown) => ({ error, action: 'retry', reply: INTERNAL_ERROR }));
}
