import { isPending } from '../../../common/sequence.js';
import type { StompError } from '../../../protocol/error.js';
import { permanentFailure, temporaryFailure, type Failure } from '../../context/failure.js';
import type { Delivery } from '../delivery.js';
import { isCompressed, type PayloadReader } from '../payload-reader.js';
import type { Done, Next, Step } from '../step.js';

/** Turns the body into the handlers' payload. A body that cannot be read is not retried. */
export function decode(payloads: PayloadReader): Step {
  /** Only a compressed body has room to give back. */
  function releasing(delivery: Delivery, done: Done): Done {
    return (failure) => {
      delivery.payload = undefined;
      payloads.release(delivery);
      done(failure);
    };
  }

  return (next) => (delivery, given) => {
    if (delivery.unreadable) return given(permanentFailure(delivery.unreadable.error));
    const done = isCompressed(delivery) ? releasing(delivery, given) : given;
    let payload: unknown;
    try {
      payload = payloads.read(delivery);
    } catch (error) {
      return done(permanentFailure(error));
    }
    if (isPending(payload)) return runWhenDecoded(payload, delivery, next, done);
    delivery.payload = payload;
    next(delivery, done);
  };
}

function runWhenDecoded(decoding: Promise<unknown>, delivery: Delivery, next: Next, done: Done): void {
  decoding.then(
    (payload) => {
      delivery.payload = payload;
      next(delivery, done);
    },
    (error) => done(failureOf(error)),
  );
}

/** A deserializer that hangs may be waiting for a service, so that is no verdict on the body. */
function failureOf(error: unknown): Failure {
  const { code } = error as StompError;
  return code === 'STOMP_TIMEOUT' || code === 'STOMP_CLOSED'
    ? temporaryFailure(error)
    : permanentFailure(error);
}
