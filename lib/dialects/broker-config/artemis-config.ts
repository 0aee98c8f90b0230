import { artemis } from '../artemis.js';
import { isDurableSubscription } from '../artemis-addresses.js';
import { spellWildcard } from '../checks.js';
import { groupQueueNameOf, REPLY_ADDRESS_PREFIX } from '../queue-names.js';
import {
  cannotConfigure,
  Grants,
  sorted,
  specOf,
  type BrokerNeeds,
  type ConfigWriter,
  type ReadNeed,
} from './needs.js';
import { comment, element, requireLiteral, requireRole, section } from './xml.js';

const BROKER = 'Artemis';
const RIGHTS = [
  'browse',
  'consume',
  'createAddress',
  'createDurableQueue',
  'createNonDurableQueue',
  'deleteAddress',
  'deleteDurableQueue',
  'deleteNonDurableQueue',
  'manage',
  'send',
] as const;
const REPLIES = `${REPLY_ADDRESS_PREFIX}#`;
const BROKER_DLQ = 'DLQ';
const STOCK_DELIVERY_LIMIT = '10';
const NO_DELIVERY_LIMIT = '-1';
const UNSUBSCRIBING = 'unsubscribing, whose refusal would end the session';

type Right = (typeof RIGHTS)[number];
type RoutingType = 'anycast' | 'multicast';

interface Place {
  readonly type: RoutingType;
  readonly address: string;
  /** Undefined for a topic itself. */
  readonly queue?: string;
}

/** Three sections, to be merged with those of broker.xml. */
export const artemisConfig: ConfigWriter = (needs, { account, adminRole }) => {
  const role = requireRole(BROKER, account);
  const admins = adminRole === undefined ? [] : [requireRole(BROKER, adminRole)];
  const plan = new Plan(needs);

  const securitySettings = plan.grants.list().flatMap(({ resource: match, rights }) => {
    const permissions = RIGHTS.flatMap((type) => {
      const granted = rights.find(({ right }) => right === type);
      const roles = granted ? [role, ...admins] : admins;
      if (roles.length === 0) return [];
      return [
        ...(granted ? comment(granted.reasons) : []),
        ...element('permission', { type, roles: roles.join(',') }),
      ];
    });
    return element('security-setting', { match }, permissions);
  });
  const addressSettings = sorted(plan.settings).flatMap(([match, settings]) =>
    element(
      'address-setting',
      { match },
      sorted(settings).flatMap(([name, value]) => element(name, {}, value)),
    ),
  );
  const addresses = sorted(plan.addresses).flatMap(([name, types]) =>
    element(
      'address',
      { name },
      sorted(types).flatMap(([type, queues]) =>
        element(
          type,
          {},
          [...queues].sort().flatMap((name) => element('queue', { name })),
        ),
      ),
    ),
  );
  const lines = [
    ...comment(
      'These names need the option jmsNames, or an acceptor with anycastPrefix=/queue/;multicastPrefix=/topic/.',
      'Only the most specific security-setting applies to an address, so add the roles of its other users to it.',
    ),
    ...section('security-settings', securitySettings),
    ...section('address-settings', addressSettings),
    ...section('addresses', addresses),
  ];
  return `${lines.join('\n')}\n`;
};

class Plan {
  readonly grants = new Grants<Right>();
  readonly settings = new Map<string, Map<string, string>>();
  readonly addresses = new Map<string, Map<RoutingType, Set<string>>>();

  constructor({ reads, sends, answersRequests }: BrokerNeeds) {
    for (const { destination, purpose } of sends) {
      this.addSend(placeOf(destination), purpose);
      if (purpose === 'requests') this.addCaller();
    }
    for (const read of reads) this.addRead(read);
    for (const read of reads) this.addNamesake(read);
    if (answersRequests) this.grants.add(REPLIES, ['send'], 'sending replies');
    this.repeatWildcardRights();
  }

  private addRead(read: ReadNeed): void {
    // Throws if Artemis cannot serve the subscription.
    artemis.subscribeHeaders(specOf(read));
    const place = placeOf(read.destination, read.group);
    this.declare(place);
    if (place.queue === undefined) this.addSubscriber(place.address, read);
    else this.grants.add(matchOf(place), ['consume'], 'a handler');
    if (read.requeues && place.queue !== undefined) {
      this.grants.add(
        matchOf(place),
        ['send'],
        'events that go back to their queue, for a long retry or under an open breaker',
      );
    }

    // Without a dead-letter address, the broker deletes a message that passes its delivery limit.
    this.declare({ type: 'anycast', address: BROKER_DLQ, queue: BROKER_DLQ });
    this.set(place.address, {
      'dead-letter-address': BROKER_DLQ,
      'max-delivery-attempts': read.crashJournal ? NO_DELIVERY_LIMIT : STOCK_DELIVERY_LIMIT,
    });
    if (read.deadLetterQueue) this.addStore(read.deadLetterQueue, 'dead letters');
    if (read.crashJournal) {
      this.addStore(read.crashJournal, 'the records of maxCrashes');
      this.grants.add(matchOf(placeOf(read.crashJournal)), ['consume'], 'the records of maxCrashes');
    }
  }

  private addSubscriber(address: string, { headers }: ReadNeed): void {
    this.grants.add(address, ['consume'], 'a handler');
    if (isDurableSubscription(headers))
      return this.grants.add(address, ['createDurableQueue'], 'a durable subscription');
    this.grants.add(address, ['createNonDurableQueue'], "each instance's own queue on the topic");
    this.grants.add(address, ['deleteNonDurableQueue'], UNSUBSCRIBING);
  }

  /** A topic that has the name of a queue is read through a wildcard, which is an address of its own. */
  private addNamesake(read: ReadNeed): void {
    const { address, queue } = placeOf(read.destination, read.group);
    if (queue !== undefined || !this.addresses.get(address)?.has('anycast')) return;
    const wildcard = requireMatchable(`${address}.#`);
    this.declare({ type: 'multicast', address: wildcard });
    this.addSubscriber(wildcard, read);
  }

  /** Looking into such a queue counts as a delivery of each message, so it has no delivery limit. */
  private addStore(destination: string, reason: string): void {
    const place = placeOf(destination);
    this.addSend(place, reason);
    this.set(place.address, { 'max-delivery-attempts': NO_DELIVERY_LIMIT });
  }

  private addSend(place: Place, reason: string): void {
    this.grants.add(matchOf(place), ['send'], reason);
    if (!hasWildcardWord(place.address)) return this.declare(place);
    const rights: Right[] =
      place.type === 'anycast' ? ['createAddress', 'createDurableQueue'] : ['createAddress'];
    this.grants.add(place.address, rights, 'each address that the wildcard covers is created on first use');
    this.set(place.address, {
      'auto-create-addresses': 'true',
      ...(place.type === 'anycast' && { 'auto-create-queues': 'true' }),
    });
  }

  private addCaller(): void {
    this.grants.add(REPLIES, ['consume', 'createAddress', 'createNonDurableQueue'], 'receiving replies');
    this.grants.add(REPLIES, ['deleteAddress', 'deleteNonDurableQueue'], UNSUBSCRIBING);
    this.set(REPLIES, { 'auto-create-addresses': 'true', 'auto-delete-addresses': 'true' });
  }

  /** A more specific setting hides the rights that a wildcard gives. A wildcard's consumer needs none on one address. */
  private repeatWildcardRights(): void {
    const all = this.grants.list();
    for (const { resource: wildcard, rights } of all.filter(({ resource }) => hasWildcardWord(resource))) {
      for (const { resource } of all.filter(
        ({ resource }) => resource !== wildcard && covers(wildcard, resource),
      )) {
        const hidden = rights.filter(({ right }) => right === 'send' || hasWildcardWord(resource));
        for (const { right, reasons } of hidden) this.grants.add(resource, [right], reasons);
      }
    }
  }

  private declare({ type, address, queue }: Place): void {
    const types = this.addresses.get(address) ?? new Map<RoutingType, Set<string>>();
    const queues = types.get(type) ?? new Set<string>();
    this.addresses.set(address, types.set(type, queue === undefined ? queues : queues.add(queue)));
    // The policy DROP confirms a message, and then discards it.
    if (address !== BROKER_DLQ) this.set(address, { 'address-full-policy': 'PAGE' });
  }

  private set(match: string, values: Record<string, string>): void {
    const settings = this.settings.get(match) ?? new Map<string, string>();
    this.settings.set(match, settings);
    for (const [name, value] of Object.entries(values)) {
      if (settings.get(name) !== NO_DELIVERY_LIMIT) settings.set(name, value);
    }
  }
}

function placeOf(destination: string, group?: string): Place {
  const [, kind, names] = /^\/(queue|topic)\/(.+)$/s.exec(spellWildcard(destination, '#')) ?? [];
  if (names === undefined)
    throw cannotConfigure(BROKER, destination, 'it is neither a /queue/ nor a /topic/');
  const [address, namedQueue] = names.split('::').map(requireMatchable) as [string, string?];
  if (kind === 'queue') return { type: 'anycast', address, queue: namedQueue ?? address };
  return {
    type: 'multicast',
    address,
    queue: group === undefined ? namedQueue : groupQueueNameOf(address, group),
  };
}

/** A match with a wildcard character becomes a regular expression, in which nothing can be escaped. */
function requireMatchable(name: string): string {
  if (name.split('.').some((word) => word.length > 1 && /[*#]/.test(word))) {
    throw cannotConfigure(BROKER, name, 'a "*" or "#" within a word would match other names too');
  }
  if (name.includes('#.')) throw cannotConfigure(BROKER, name, 'the broker allows "#" only as the last word');
  if (hasWildcardWord(name) && /[\\^+?()[\]{}|]/.test(name)) {
    throw cannotConfigure(
      BROKER,
      name,
      'beside a wildcard, its special characters would match other names too',
    );
  }
  return requireLiteral(BROKER, name);
}

/** `address::queue` gives a right on that queue alone. The broker looks such a match up only if it has no wildcard. */
function matchOf({ address, queue = address }: Place): string {
  return queue === address || hasWildcardWord(address) ? address : `${address}::${queue}`;
}

function covers(wildcard: string, name: string): boolean {
  const matches = ([first, ...rest]: string[], words: string[]): boolean => {
    if (first === undefined) return words.length === 0;
    if (first === '#')
      return matches(rest, words) || (words.length > 0 && matches([first, ...rest], words.slice(1)));
    const isMatch = first === words[0] || (first === '*' && words[0] !== '#');
    return words.length > 0 && isMatch && matches(rest, words.slice(1));
  };
  return !name.includes('::') && matches(wildcard.split('.'), name.split('.'));
}

function hasWildcardWord(name: string): boolean {
  return /(?:^|\.)[*#](?:\.|$)/.test(name);
}
