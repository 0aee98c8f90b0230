import { AsyncResource } from 'node:async_hooks';
import { isObservable, lastValueFrom } from 'rxjs';
import { pickHeaders, propagatedHeaders, withPropagatedHeaders } from '../../../messaging/propagation.js';
import type { StompError } from '../../../protocol/error.js';
import type { StompHeaders } from '../../../protocol/frame.js';
import type { Telemetry } from '../../telemetry/telemetry.js';
import { timeoutError } from '../steps/timeout.js';
import { copyData } from './copy-data.js';
import type { Arrival } from './member.js';

export type CallOutcome =
  | { readonly kind: 'returned'; readonly result: unknown }
  | { readonly kind: 'threw'; readonly error: unknown }
  | { readonly kind: 'timedOut'; readonly error: StompError };

/** Makes one call of a batch handler's method. */
export class BatchCaller {
  constructor(
    private readonly timeout: number | undefined,
    private readonly telemetry: Pick<Telemetry, 'processBatch'>,
    /** The asynchronous context of `listen()`. */
    private readonly origin: AsyncResource,
  ) {}

  /** Never rejects. On a time-out, it does not wait for the method. */
  call(arrivals: readonly Arrival[]): Promise<CallOutcome> {
    const messages = arrivals.map(({ member }) => member.delivery.message);
    const headers = commonHeadersOf(arrivals);
    // A context of its own, so that no AsyncLocalStorage of one message holds for the others.
    const scope = this.origin.runInAsyncScope(() => new AsyncResource('StompBatch'));
    return new Promise((resolve) => {
      // After a blocked event loop, the answers that have arrived meanwhile are read first.
      const onTimeout = (): void =>
        void setImmediate(resolve, { kind: 'timedOut', error: timeoutError(this.timeout!) });
      const timer = this.timeout === undefined ? undefined : setTimeout(onTimeout, this.timeout).unref();
      const work = (): Promise<unknown> => this.telemetry.processBatch(messages, () => invoke(arrivals));
      scope
        .runInAsyncScope(() => withPropagatedHeaders(headers, work))
        .finally(() => clearTimeout(timer))
        .then(
          (result) => resolve({ kind: 'returned', result }),
          (error: unknown) => resolve({ kind: 'threw', error }),
        );
    });
  }
}

async function invoke(arrivals: readonly Arrival[]): Promise<unknown> {
  const { method, args } = arrivals[0]!;
  // The method may change its payloads and then throw, and the halves must get them unchanged.
  const valueOf = arrivals.length > 1 ? copyData : (value: unknown) => value;
  const columns = Array.from(args, (_, index) => arrivals.map((arrival) => valueOf(arrival.args[index])));
  const result: unknown = await method(...columns);
  return isObservable(result) ? lastValueFrom(result, { defaultValue: undefined }) : result;
}

/** Of the headers that the option `propagate` names, those on which all the messages agree. */
function commonHeadersOf(arrivals: readonly Arrival[]): StompHeaders | undefined {
  const ofFirst = arrivals[0]!.member.delivery.enter(propagatedHeaders);
  if (!ofFirst) return undefined;
  const isCommon = (name: string): boolean =>
    arrivals.every(({ member }) => member.delivery.message.headers[name] === ofFirst[name]);
  return pickHeaders(ofFirst, Object.keys(ofFirst).filter(isCommon));
}
