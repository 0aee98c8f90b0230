import { deadLetterQueueOf, isInNamespace, type BrokerDeadLetter } from '../engine/internal.js';
import { quote, StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import { FAILURE_HEADERS, PUBLISHED_TO } from '../protocol/transport-headers.js';
import type { StompDeadLetter } from './dead-letter.js';
import type { OpenQueue } from './open-queue.js';
import type { Match } from './scan.js';

const WILDCARD_WORDS = new Map([
  ['any', '*'],
  ['all', '#'],
]);

/** Where a dead letter is replayed to. */
export interface ReplayTarget {
  readonly address: string;
  readonly headers?: StompHeaders;
  /** Set if the broker's receipt will not show that a queue has the copy. The dead letter is then sent, and kept. */
  readonly reasonToKeep?: StompError;
}

/** Finds the destination for each replay. It throws a `StompError` for a dead letter that a replay could lose. */
export class ReplayRouter {
  constructor(
    private readonly queue: OpenQueue,
    private readonly to: string | undefined,
    private readonly namespace: string | undefined,
  ) {}

  async targetOf({ letter, fromBroker }: Match): Promise<ReplayTarget> {
    const { to } = this;
    const destination = to ?? letter.origin;
    if (destination === undefined)
      throw cannotReplay('It does not say where it came from. Name a queue with --to.');
    if (this.namespace !== undefined && !isInNamespace(destination, this.namespace))
      throw cannotReplay(`It came from outside the namespace "${this.namespace}". Name a queue with --to.`);
    const groupHeaders =
      letter.group === undefined ? undefined : { [PUBLISHED_TO]: letter.origin ?? destination };
    if (to === undefined && fromBroker?.queue !== undefined)
      return { address: await this.formerQueue(fromBroker.queue, fromBroker), headers: groupHeaders };

    const address = this.queue.dialect.requeueAddress(destination);
    if (address !== undefined) return { address: await this.queueAt(address, destination) };
    if (letter.group !== undefined) {
      const topics = to === undefined ? this.topicsOf(letter, destination) : [to];
      return { address: await this.groupQueue(topics, letter.group), headers: groupHeaders };
    }
    if (to === undefined) {
      throw cannotReplay(
        'It came from a topic, where a replay would reach every subscriber, or nobody. Name a queue or the topic with --to.',
      );
    }
    const kept = `Sent to ${quote(to)}, and also kept, because nobody may have heard it there. Drop it once it is handled.`;
    return { address: to, reasonToKeep: cannotReplay(kept) };
  }

  /** The queue that the broker took its own dead letter from. */
  private async formerQueue(address: string, { mayBeTemporary }: BrokerDeadLetter): Promise<string> {
    this.refuseOwnQueue(address);
    const exists = await this.queue.inspector.exists(address);
    if (exists ?? !mayBeTemporary) return this.queue.inspector.usualFormOf(address);
    const problem = exists === false ? 'no longer exists' : 'may have ended with its subscriber';
    throw cannotReplay(`Its queue ${quote(address)} ${problem}. Name another with --to.`);
  }

  private refuseOwnQueue(address: string): void {
    if (address === this.queue.name || address === this.queue.address)
      throw cannotReplay('It would go to the queue that it is in.');
  }

  /** `address` reaches the queue whatever its properties are, while `destination` may create it. */
  private async queueAt(address: string, destination: string): Promise<string> {
    const { rules, inspector } = this.queue;
    this.refuseOwnQueue(address);
    // The look-up throws if the broker knows the queue by another name.
    if (rules.createsQueue(address)) return inspector.exists(address).then(() => address);
    if (!rules.createsQueue(destination)) {
      if (await inspector.exists(address)) return address;
      throw cannotReplay(
        `The queue ${quote(destination)} does not exist. Create it, or name another with --to.`,
      );
    }
    // An account that may only send cannot look the queue up, and need not.
    return (await inspector.exists(address).catch(() => false)) ? address : destination;
  }

  private async groupQueue(topics: readonly string[], group: string): Promise<string> {
    const { dialect, inspector } = this.queue;
    // It comes from a header, and must not be able to name any other destination.
    if (!/^[\w-]+$/.test(group)) throw cannotReplay(`${quote(group)} is not the name of a group.`);
    for (const topic of topics) {
      const address = dialect.groupQueueAddress?.(topic, group);
      if (address !== undefined && (await inspector.exists(address)) !== false) return address;
    }
    throw cannotReplay(
      `The group ${quote(group)} has no queue for ${quote(topics[0]!)}. ` +
        'Start its service, or name the topic as it subscribes to it with --to.',
    );
  }

  /** What the group may have subscribed to, the likeliest first. */
  private topicsOf({ headers }: StompDeadLetter, origin: string): string[] {
    const subscribed = headers[FAILURE_HEADERS.subscribedTo];
    if (subscribed !== undefined) return [subscribed];
    const pattern = patternInName(this.queue.name, origin);
    return pattern === undefined ? [origin] : [pattern, origin];
  }
}

/** The first release did not record a group's wildcard, but `/queue/orders.any.dlq` is named after `/topic/orders.*`. */
function patternInName(queue: string, origin: string): string | undefined {
  const name = /\/queue\/(.+)\.dlq$/.exec(queue)?.[1];
  if (name === undefined || deadLetterQueueOf(origin) === `/queue/${name}.dlq`) return undefined;
  const words = name.split('.').map((word) => WILDCARD_WORDS.get(word) ?? word);
  const pattern = `/topic/${words.join('.')}`;
  const wildcard = pattern.search(/[*#]/);
  return wildcard >= 0 && `${origin}.`.startsWith(pattern.slice(0, wildcard)) ? pattern : undefined;
}

function cannotReplay(message: string): StompError {
  return new StompError('STOMP_UNSUPPORTED', message);
}
