import type { Clock } from '../../common/clock.js';
import { Attempt, type AttemptServices } from './attempt.js';
import type { Batcher } from './batch/batcher.js';
import { halveCrashSuspects } from './batch/crash-suspects.js';
import type { Breaker } from './breaker/breaker.js';
import type { CompletionServices } from './completion.js';
import type { CopySender } from './copy-sender.js';
import type { CrashJournal } from './crashes/crash-journal.js';
import type { Isolation } from './crashes/isolation.js';
import type { DeadLetters } from './dead-letters.js';
import type { Delivery } from './delivery.js';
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
import { keyInHeader, keyInPayload, noKeysWarning, oneAtATime, orderBy } from './steps/order-by.js';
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
  readonly batcher: Batcher | undefined;
  readonly breaker: Breaker | undefined;
  readonly throttle: Throttle;
  readonly journal: CrashJournal | undefined;
  readonly isolation: Isolation;
  readonly hasDeliveryLimit: boolean;
  readonly holdHandlers: (until: Promise<unknown>) => void;
}

/** Puts a subscription's steps together. A message goes down this list, and its outcome comes back up. */
export function buildPipeline(config: HandlerConfig, parts: PipelineParts): Next {
  const { reporter, telemetry, copies, deadLetters, payloads, slots, breaker, throttle, journal, batcher } =
    parts;
  const handlers = [...config.eventHandlers, ...config.requestHandlers];
  const isCalledAlone = batcher && ((delivery: Delivery) => batcher.members.of(delivery).limit === 1);

  const steps: (Step | false | undefined)[] = [
    parts.hasDeliveryLimit && deliveryLimit(copies, deadLetters, parts.holdHandlers),
    deadLetterAgain(deadLetters),
    order(config, parts),
    batcher && journal && halveCrashSuspects(journal, batcher.members, config.batch!.size),
    deadLetter(deadLetters),
    request(config, parts),
    retry(config, copies, reporter, parts.status),
    breaker?.wait,
    batcher ? batcher.seat : concurrency(slots, config.isSequential, throttle),
    !batcher && throttle.wait,
    breaker?.watch,
    config.requestHandlers.length > 0 && expiredRequest,
    journal && maxCrashes(config.maxCrashes!, journal, parts.isolation, deadLetters, isCalledAlone),
    telemetry.isEnabled && trace(telemetry),
    decode(payloads),
    handlers.some((handler) => handler.match) && match(config),
    handlers.some((handler) => handler.contract) && validate(parts.codec, config.timeout),
    !batcher && typeof config.rateLimit === 'object' && throttle.count,
    config.timeout !== undefined && (batcher ? batcher.timeout : timeout(config.timeout)),
  ];
  return steps.reduceRight<Next>((next, step) => (step ? step(next) : next), runHandlers(config, parts));
}

/** Keeps the order that `concurrency: 1` or `orderBy` promises. A batch may hold several messages of one key. */
function order(
  config: HandlerConfig,
  { batcher, slots, payloads, reporter }: PipelineParts,
): Step | undefined {
  const { orderBy: key, isSequential, eventHandlers, requestHandlers } = config;
  const track = batcher?.members.track;
  if (key !== undefined && !isSequential) {
    const { pattern } = eventHandlers[0] ?? requestHandlers[0]!;
    const keyOf =
      typeof key === 'string'
        ? keyInHeader(key)
        : keyInPayload(key, pattern, payloads, config.retry.attempts);
    return orderBy(keyOf, track ?? oneAtATime(), () => void reporter.logger.warn(noKeysWarning(config)));
  }
  if (track)
    return (next) => (delivery, done) => track(isSequential ? 'all' : undefined, delivery, next, done);
  return isSequential ? sequential(slots) : undefined;
}

function runHandlers({ isManual, destination }: HandlerConfig, parts: PipelineParts): Next {
  const { invoker, identity, events, publisher, reporter, slots, batcher } = parts;
  const warn = (message: string): void => void reporter.logger.warn(message);
  const services: AttemptServices = {
    invoker,
    batcher,
    output: { identity, events, publisher, reporter },
    manualAcks: isManual ? new ManualAcks(destination, slots, warn) : undefined,
  };
  return (delivery, done) => {
    delivery.releaseIfDraining();
    if (delivery.apply('start')) new Attempt(delivery, services, done).start();
    else done();
  };
}
