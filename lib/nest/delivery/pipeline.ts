import type { Clock } from '../../common/clock.js';
import { Attempt, type AttemptServices } from './attempt.js';
import type { Breaker } from './breaker/breaker.js';
import type { CompletionServices } from './completion.js';
import type { CopySender } from './copy-sender.js';
import type { CrashJournal } from './crashes/crash-journal.js';
import type { Isolation } from './crashes/isolation.js';
import type { DeadLetters } from './dead-letters.js';
import type { HandlerConfig } from './handler-config.js';
import { ManualAcks } from './manual-ack.js';
import type { PayloadReader } from './payload-reader.js';
import type { ReplyServices } from './reply.js';
import type { Slots } from './slots.js';
import type { Next, Step } from './step.js';
import { concurrency } from './steps/concurrency.js';
import { deadLetter, deadLetterAgain } from './steps/dead-letter.js';
import { decode } from './steps/decode.js';
import { deliveryLimit } from './steps/delivery-limit.js';
import { expiredRequest } from './steps/expired-request.js';
import { match } from './steps/match.js';
import { maxCrashes } from './steps/max-crashes.js';
import { keyInHeader, keyInPayload, noKeysWarning, orderBy } from './steps/order-by.js';
import { request } from './steps/request.js';
import { retry } from './steps/retry.js';
import { sequential } from './steps/sequential.js';
import { timeout } from './steps/timeout.js';
import { trace } from './steps/trace.js';
import { validate } from './steps/validate.js';
import type { SubscriptionStatus } from './subscription-status.js';
import type { Throttle } from './throttle/throttle.js';
import type { Telemetry } from '../telemetry/telemetry.js';

/** What the steps of one subscription work with. Each step is given only its own part. */
export interface PipelineParts extends ReplyServices, CompletionServices {
  readonly invoker: AttemptServices['invoker'];
  readonly clock: Clock;
  readonly telemetry: Telemetry;
  readonly status: SubscriptionStatus;
  readonly copies: CopySender;
  readonly deadLetters: DeadLetters;
  readonly payloads: PayloadReader;
  readonly slots: Slots;
  readonly breaker: Breaker | undefined;
  readonly throttle: Throttle;
  readonly journal: CrashJournal | undefined;
  readonly isolation: Isolation;
  readonly hasDeliveryLimit: boolean;
  readonly holdHandlers: (until: Promise<unknown>) => void;
}

/** Puts a subscription's steps together. A message goes down this list, and its outcome comes back up. */
export function buildPipeline(config: HandlerConfig, parts: PipelineParts): Next {
  const { reporter, telemetry, copies, deadLetters, payloads, slots, breaker, throttle, journal } = parts;
  const handlers = [...config.eventHandlers, ...config.requestHandlers];
  const key = config.isSequential ? undefined : config.orderBy;
  const warnOfNoKeys = (): void => void reporter.logger.warn(noKeysWarning(config));

  const steps: (Step | false | undefined)[] = [
    parts.hasDeliveryLimit && deliveryLimit(copies, deadLetters, parts.holdHandlers),
    deadLetterAgain(deadLetters),
    config.isSequential && sequential(slots),
    typeof key === 'string' && orderBy(keyInHeader(key), warnOfNoKeys),
    typeof key === 'function' && orderBy(keyInPayload(key, handlers[0]!.pattern, payloads), warnOfNoKeys),
    deadLetter(deadLetters),
    request(config, parts),
    retry(config, copies, reporter, parts.status),
    breaker?.wait,
    concurrency(slots, config.isSequential, throttle),
    throttle.wait,
    breaker?.watch,
    config.requestHandlers.length > 0 && expiredRequest,
    journal && maxCrashes(config.maxCrashes!, journal, parts.isolation, deadLetters),
    telemetry.isEnabled && trace(telemetry),
    decode(payloads),
    handlers.some((handler) => handler.match) && match(config),
    handlers.some((handler) => handler.contract) && validate(parts.codec, config.timeout),
    typeof config.rateLimit === 'object' && throttle.count,
    config.timeout !== undefined && timeout(config.timeout),
  ];
  return steps.reduceRight<Next>((next, step) => (step ? step(next) : next), runHandlers(config, parts));
}

function runHandlers({ isManual, destination }: HandlerConfig, parts: PipelineParts): Next {
  const { invoker, identity, events, publisher, reporter, slots } = parts;
  const warn = (message: string): void => void reporter.logger.warn(message);
  const services: AttemptServices = {
    invoker,
    output: { identity, events, publisher, reporter },
    manualAcks: isManual ? new ManualAcks(destination, slots, warn) : undefined,
  };
  return (delivery, done) => {
    delivery.releaseIfDraining();
    if (delivery.apply('start')) new Attempt(delivery, services, done).start();
    else done();
  };
}
