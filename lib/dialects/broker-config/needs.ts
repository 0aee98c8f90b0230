// What an application needs, in terms that hold for every broker. The files beside this one write it in each
// broker's own format.
import { quote, StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { SubscriptionSpec } from '../dialect.js';

export interface ReadNeed {
  readonly destination: string;
  readonly group?: string;
  readonly selector?: string;
  readonly headers: StompHeaders;
  readonly deadLetterQueue?: string;
  readonly crashJournal?: string;
  /** True if the transport may send a message back to the queue that it came from. */
  readonly requeues: boolean;
  /** As in the description: a final `*` stands for any delay. */
  readonly delayQueues: readonly string[];
}

export interface SendNeed {
  readonly destination: string;
  readonly purpose: 'events' | 'requests' | 'delayed events';
  readonly delayQueues?: readonly string[];
}

export interface BrokerNeeds {
  readonly reads: readonly ReadNeed[];
  readonly sends: readonly SendNeed[];
  readonly answersRequests: boolean;
}

export interface ConfigTarget {
  readonly account: string;
  readonly vhost: string;
  readonly adminRole?: string;
}

export type ConfigWriter = (needs: BrokerNeeds, target: ConfigTarget) => string;

/** Rights on named resources, each with the reasons why it is given. */
export class Grants<Right extends string> {
  private readonly resources = new Map<string, Map<Right, Set<string>>>();

  add(resource: string, rights: readonly Right[], reason: string): void {
    if (rights.length === 0) return;
    const granted = this.resources.get(resource) ?? new Map<Right, Set<string>>();
    this.resources.set(resource, granted);
    for (const right of rights) granted.set(right, (granted.get(right) ?? new Set<string>()).add(reason));
  }

  /** In a fixed order, so that the output can be committed and its diff read. */
  list(): { resource: string; rights: { right: Right; reasons: string }[] }[] {
    return sorted(this.resources).map(([resource, granted]) => ({
      resource,
      rights: sorted(granted).map(([right, reasons]) => ({ right, reasons: [...reasons].sort().join('; ') })),
    }));
  }
}

export function sorted<Key extends string, Value>(map: ReadonlyMap<Key, Value>): [Key, Value][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

export function specOf({ destination, group, selector, headers }: ReadNeed): SubscriptionSpec {
  return { destination, group, selector, headers, ack: 'client-individual', prefetch: 1 };
}

export function cannotConfigure(broker: string, name: string, why: string): StompError {
  return new StompError(
    'STOMP_UNSUPPORTED',
    `${quote(name)} cannot be written in ${broker}'s configuration: ${why}.`,
  );
}
