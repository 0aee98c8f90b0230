import { isPending, type Eventually } from '../common/sequence.js';
import { timeOut } from '../common/waiting.js';
import { StompError } from '../protocol/error.js';

/** Limits the wait for a user's async serializer, deserializer or schema, so that none can hang other messages. */
export class CallDeadlines {
  private readonly waits = new Set<(error: StompError) => void>();

  constructor(private readonly settings: { readonly engine: { readonly sendTimeout: number } }) {}

  /** `callee` starts the error's sentence. A handler's `timeout` applies if it is shorter than `sendTimeout`. */
  limit<T>(result: Eventually<T>, callee: string, handlerTimeout = Infinity): Eventually<T> {
    return isPending(result) ? this.wait(result, callee, handlerTimeout) : result;
  }

  /** Ends every wait, so that no timer outlives a client or a server. */
  failAll(error: StompError): void {
    for (const fail of this.waits) fail(error);
  }

  private wait<T>(result: Promise<T>, callee: string, handlerTimeout: number): Promise<T> {
    const { sendTimeout } = this.settings.engine;
    const ms = Math.min(sendTimeout, handlerTimeout);
    const option = ms === sendTimeout ? 'sendTimeout' : "the handler's timeout";
    return new Promise((resolve, reject) => {
      const stop = (): void => {
        cancelTimer();
        this.waits.delete(fail);
      };
      const fail = (error: StompError): void => {
        stop();
        reject(error);
      };
      const cancelTimer = timeOut(ms, () =>
        fail(new StompError('STOMP_TIMEOUT', `${callee} did not finish within ${option} (${ms} ms).`)),
      );
      this.waits.add(fail);
      result.then((value) => {
        stop();
        resolve(value);
      }, fail);
    });
  }
}
