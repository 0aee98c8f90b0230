import { isPending } from '../../../common/sequence.js';
import type { StompError } from '../../../protocol/error.js';
import { permanentFailure, temporaryFailure, type Failure } from '../../context/failure.js';
import type { PayloadReader } from '../payload-reader.js';
import type { Done, Step } from '../step.js';

/** Turns the body into the handlers' payload. A body that cannot be read is not retried. */
export function decode(payloads: PayloadReader): Step {
  return (next) => (delivery, done) => {
    if (delivery.unreadable) return done(permanentFailure(delivery.unreadable.error));
    const finish: Done = (failure) => {
      delivery.payload = undefined;
      payloads.release(delivery);
      done(failure);
    };
    const run = (payload: unknown): void => {
      delivery.payload = payload;
      next(delivery, finish);
    };
    let payload: unknown;
    try {
      payload = payloads.read(delivery);
    } catch (error) {
      return finish(permanentFailure(error));
    }
    if (isPending(payload)) payload.then(run, (error) => finish(failureOf(error)));
    else run(payload);
  };
}

/** A deserializer that hangs may be waiting for a service, so that is no verdict on the body. */
function failureOf(error: unknown): Failure {
  const { code } = error as StompError;
  return code === 'STOMP_TIMEOUT' || code === 'STOMP_CLOSED' ? temporaryFailure(error) : permanentFailure(error);
}
