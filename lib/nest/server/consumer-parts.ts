import { toOutgoing } from '../../engine/internal.js';
import { messageOf } from '../../protocol/error.js';
import { Batcher } from '../delivery/batch/batcher.js';
import { Breaker } from '../delivery/breaker/breaker.js';
import { CopySender } from '../delivery/copy-sender.js';
import { CrashJournal } from '../delivery/crashes/crash-journal.js';
import { DeadLetters } from '../delivery/dead-letters.js';
import type { Delivery } from '../delivery/delivery.js';
import { labelOf, type SubscriptionConfig } from '../delivery/subscription-config.js';
import { PayloadReader } from '../delivery/payload-reader.js';
import type { SubscriptionParts } from '../delivery/pipeline.js';
import { Slots } from '../delivery/slots.js';
import { SubscriptionStatus } from '../delivery/subscription-status.js';
import { Throttle } from '../delivery/throttle/throttle.js';
import type { ConsumerServices } from './services.js';

/** What the parts may know of their consumer. */
interface ConsumerView {
  readonly deliveries: Iterable<Delivery>;
  readonly draining: AbortSignal;
  readonly mayStart: () => boolean;
}

export function createParts(
  config: SubscriptionConfig,
  services: ConsumerServices,
  { deliveries, draining, mayStart }: ConsumerView,
): SubscriptionParts {
  const { budget, clock, codec, connection, origin, publisher, reporter, telemetry } = services;
  const { logger } = reporter;
  const status = new SubscriptionStatus((counter, amount) => telemetry.count(counter, config, amount));
  const copies = new CopySender(config, {
    publisher,
    warn: (message) => void logger.warn(message),
    endSession: (reason) => connection.endSession(reason),
  });
  const throttle = new Throttle(config, {
    clock,
    copies,
    reporter,
    status,
    draining,
    // A batch that has begun to fill runs in spite of a pause.
    mayStart: () => config.batch !== undefined || mayStart(),
  });
  const onChange = (isOpen: boolean): void => status.count('openBreakers', isOpen ? 1 : -1);
  const breaker =
    config.breaker &&
    new Breaker(config, config.breaker, { copies, logger, draining, deliveries, clock, onChange });
  return {
    status,
    copies,
    throttle,
    breaker,
    slots: new Slots(config.concurrency, mayStart),
    payloads: new PayloadReader(codec.decoderFor(config.destination, config.timeout), budget),
    deadLetters: new DeadLetters(config, copies, { reporter, telemetry, status }),
    journal: createJournal(config, services),
    batcher:
      config.batch &&
      new Batcher(config, config.batch, { clock, telemetry, origin, breaker, throttle, draining, mayStart }),
  };
}

function createJournal(
  config: SubscriptionConfig,
  { journalReader, publisher, reporter, connection }: ConsumerServices,
): CrashJournal | undefined {
  const queue = config.crashJournal;
  if (queue === undefined) return undefined;
  const write = async (record: object): Promise<void> => {
    const address = journalReader.addressOf(queue);
    return publisher.confirm(
      toOutgoing(address, JSON.stringify(record), {}, connection.settings.maxFrameSize),
    );
  };
  return new CrashJournal(queue, journalReader, write, (error) => {
    const problem = `maxCrashes cannot count the crashes of ${labelOf(config)}, for which it needs ${queue}`;
    reporter.warnOnce(problem, messageOf(error));
  });
}
