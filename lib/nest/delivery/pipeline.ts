import type { StompConnection } from '../../engine/internal.js';
import type { Reporter } from '../reporter.js';
import type { Telemetry } from '../telemetry/telemetry.js';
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
import type { SubscriptionConfig } from './subscription-config.js';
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

/** What the subscriptions of one server share. Each step is given only what it needs. */
export interface SharedServices extends ReplyServices, CompletionServices {
  readonly invoker: AttemptServices['invoker'];
  readonly telemetry: Telemetry;
  readonly isolation: Isolation;
  readonly connection: Pick<StompConnection, 'dialect'>;
  readonly gate: { readonly holdUntil: (released: Promise<unknown>) => void };
}

/** What each subscription has for itself. */
export interface SubscriptionParts {
  readonly status: SubscriptionStatus;
  readonly copies: CopySender;
  readonly deadLetters: DeadLetters;
  readonly payloads: PayloadReader;
  readonly slots: Slots;
  readonly batcher: Batcher | undefined;
  readonly breaker: Breaker | undefined;
  readonly throttle: Throttle;
  readonly journal: CrashJournal | undefined;
}

/** Puts a subscription's steps together. A message goes down this list, and its outcome comes back up. */
export function buildPipeline(
  config: SubscriptionConfig,
  services: SharedServices,
  parts: SubscriptionParts,
): Next {
  const { codec, connection, gate, isolation, reporter, telemetry } = services;
  const { copies, deadLetters, payloads, slots, breaker, throttle, journal, batcher, status } = parts;
  const hasDeliveryLimit = connection.dialect === undefined || 'isNearDeliveryLimit' in connection.dialect;
  const handlers = [...config.eventHandlers, ...config.requestHandlers];
  const isCalledAlone = batcher && ((delivery: Delivery) => batcher.members.of(delivery).limit === 1);

  const steps: (Step | false | undefined)[] = [
    hasDeliveryLimit && deliveryLimit(copies, deadLetters, gate.holdUntil),
    deadLetterAgain(deadLetters),
    order(config, parts, reporter),
    batcher && journal && halveCrashSuspects(journal, batcher.members, config.batch!.size),
    deadLetter(deadLetters),
    request(config, services),
    retry(config, copies, reporter, status),
    breaker?.wait,
    batcher ? batcher.seat : concurrency(slots, config.isSequential, throttle),
    !batcher && throttle.wait,
    breaker?.watch,
    config.requestHandlers.length > 0 && expiredRequest,
    journal && maxCrashes(config.maxCrashes!, journal, isolation, deadLetters, isCalledAlone),
    telemetry.isEnabled && trace(telemetry),
    decode(payloads),
    handlers.some((handler) => handler.match) && match(config),
    handlers.some((handler) => handler.contract) && validate(codec, config.timeout),
    !batcher && typeof config.rateLimit === 'object' && throttle.count,
    config.timeout !== undefined && (batcher ? batcher.timeout : timeout(config.timeout)),
  ];
  return steps.reduceRight<Next>(
    (next, step) => (step ? step(next) : next),
    runHandlers(config, services, parts),
  );
}

/** Keeps the order that `concurrency: 1` or `orderBy` promises. A batch may hold several messages of one key. */
function order(
  config: SubscriptionConfig,
  { batcher, slots, payloads }: SubscriptionParts,
  reporter: Reporter,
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

function runHandlers(
  { isManual, destination }: SubscriptionConfig,
  output: SharedServices,
  { slots, batcher }: SubscriptionParts,
): Next {
  const { invoker, reporter } = output;
  const warn = (message: string): void => void reporter.logger.warn(message);
  const manualAcks = isManual ? new ManualAcks(destination, slots, warn) : undefined;
  const services: AttemptServices = { invoker, batcher, output, manualAcks };
  return (delivery, done) => {
    delivery.releaseIfDraining();
    if (delivery.apply('start')) new Attempt(delivery, services, done).start();
    else done();
  };
}
