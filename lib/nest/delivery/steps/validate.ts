import { isPending, type Eventually } from '../../../common/sequence.js';
import type { Codec } from '../../../messaging/codec.js';
import type { StompError } from '../../../protocol/error.js';
import { permanentFailure, temporaryFailure, type Failure } from '../../context/failure.js';
import type { Delivery } from '../delivery.js';
import type { Handler } from '../subscription-config.js';
import type { Step } from '../step.js';

/** Gives each handler the output of its contract's schema. If the payload breaks any contract, no handler runs. */
export function validate(codec: Pick<Codec, 'validate'>, timeout: number | undefined): Step {
  function outputFor({ contract }: Handler, payload: unknown): Eventually<unknown> {
    return contract ? codec.validate(contract, payload, timeout) : payload;
  }

  async function validateForSeveral(delivery: Delivery): Promise<void> {
    const outputs: unknown[] = [];
    for (const handler of delivery.handlers) outputs.push(await outputFor(handler, delivery.payload));
    delivery.payloads = outputs;
  }

  function validateDelivery(delivery: Delivery): Eventually<unknown> {
    if (delivery.handlers.length > 1) return validateForSeveral(delivery);
    const handler = delivery.handlers[0]!;
    delivery.reply?.follow(handler.contract);
    const output = outputFor(handler, delivery.payload);
    return isPending(output)
      ? output.then((ready) => (delivery.payload = ready))
      : (delivery.payload = output);
  }

  return (next) => (delivery, done) => {
    let validated: Eventually<unknown>;
    try {
      validated = validateDelivery(delivery);
    } catch (error) {
      return done(failureOf(error));
    }
    if (!isPending(validated)) return next(delivery, done);
    validated.then(
      () => next(delivery, done),
      (error) => done(failureOf(error)),
    );
  };
}

/** A schema that throws or hangs may depend on a service, so that is no verdict on the payload. */
function failureOf(error: unknown): Failure {
  if ((error as StompError).code !== 'STOMP_INVALID_MESSAGE') return temporaryFailure(error);
  // The caller of a request is told, and can act on it.
  return { ...permanentFailure(error), keep: false };
}
