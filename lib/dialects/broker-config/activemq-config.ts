import { activemq } from '../activemq.js';
import { spellWildcard } from '../checks.js';
import { cannotConfigure, Grants, specOf, type BrokerNeeds, type ConfigWriter } from './needs.js';
import { comment, element, requireLiteral, requireRole, section } from './xml.js';

type Right = 'read' | 'write' | 'admin';

const BROKER = 'ActiveMQ';
/** A resource is `queue:<name>` or `topic:<name>`, or this one for all temp queues. */
const TEMP_QUEUES = 'temp';
const ADVISORIES = 'topic:ActiveMQ.Advisory.>';
const KIND = /^(?:\/((?:temp-)?(?:queue|topic))\/|((?:temp-)?(?:queue|topic)):\/\/)/;

/** A `<broker>` element, to be merged with that of activemq.xml. */
export const activemqConfig: ConfigWriter = (needs, { account }) => {
  const role = requireRole(BROKER, account);
  const { grants, declared, needsScheduler } = planFor(needs);
  const destinations = [...declared].sort().map(split);
  const entries = grants.list().map(({ resource, rights }) => ({
    resource,
    reasons: rights.flatMap(({ right, reasons }) => comment(`${right}: ${reasons}`)),
    roles: Object.fromEntries(rights.map(({ right }) => [right, role])),
  }));
  const named = entries
    .filter(({ resource }) => resource !== TEMP_QUEUES)
    .flatMap(({ resource, reasons, roles }) => {
      const [kind, name] = split(resource);
      return [...reasons, ...element('authorizationEntry', { [kind]: name, ...roles })];
    });
  const temporary = entries
    .filter(({ resource }) => resource === TEMP_QUEUES)
    .flatMap(({ reasons, roles }) => [
      ...comment(
        'A broker has one such entry, so add the role to yours. Without any, all accounts may use temp queues.',
      ),
      ...reasons,
      ...element('tempDestinationAuthorizationEntry', roles),
    ]);
  const policies = destinations.flatMap(([kind, name]) =>
    element('policyEntry', { [kind]: name, gcInactiveDestinations: 'false' }),
  );
  const policyNote = comment(
    'Amazon MQ deletes idle destinations by default, and a group whose queue is gone gets no messages.',
    'Only the most specific entry applies to a destination, so repeat your other policies here.',
  );
  const authorizationMap = [
    ...section('authorizationEntries', named),
    ...section('tempDestinationAuthorizationEntry', temporary),
  ];

  const attributes = {
    xmlns: 'http://activemq.apache.org/schema/core',
    ...(needsScheduler && { schedulerSupport: 'true' }),
  };
  const broker = element('broker', attributes, [
    ...nested(
      ['destinationPolicy', 'policyMap', 'policyEntries'],
      policies.length > 0 ? [...policyNote, ...policies] : [],
    ),
    ...section(
      'destinations',
      destinations.flatMap(([kind, name]) => element(kind, { physicalName: name })),
    ),
    ...nested(['plugins', 'authorizationPlugin', 'map', 'authorizationMap'], authorizationMap),
  ]);
  return `${broker.join('\n')}\n`;
};

function planFor({ reads, sends, answersRequests }: BrokerNeeds): {
  grants: Grants<Right>;
  declared: Set<string>;
  needsScheduler: boolean;
} {
  const grants = new Grants<Right>();
  const declared = new Set<string>();
  function allow(destination: string, rights: Right[], reason: string, isGroupQueue = false): void {
    for (const resource of resourcesOf(destination)) {
      grants.add(resource, rights, reason);
      if (resource === TEMP_QUEUES) grants.add(resource, ['admin'], reason);
      else if (isGroupQueue || !hasWildcardWord(split(resource)[1])) declared.add(resource);
      else if (rights.includes('write'))
        grants.add(resource, ['admin'], 'each destination that the wildcard covers is created on first use');
    }
  }

  grants.add(
    ADVISORIES,
    ['admin'],
    'the broker creates advisory topics in the name of whoever connects, sends or subscribes',
  );
  for (const read of reads) {
    const isGroup = read.group !== undefined;
    const source = activemq.subscribeHeaders(specOf(read)).destination!;
    allow(source, ['read'], 'a handler', isGroup);
    if (isGroup) allow(read.destination, [], 'a group');
    if (read.requeues && source.startsWith('/queue/'))
      allow(
        source,
        ['write'],
        'events that go back to their queue, for a long retry or under an open breaker',
        isGroup,
      );
    if (read.deadLetterQueue) allow(read.deadLetterQueue, ['write'], 'dead letters');
    if (read.crashJournal) allow(read.crashJournal, ['read', 'write'], 'the records of maxCrashes');
  }
  for (const { destination, purpose } of sends) {
    if (resourcesOf(destination).some((resource) => /[:.]>\./.test(resource)))
      throw cannotConfigure(BROKER, destination, 'the broker would ignore the words after a "#" or ">"');
    allow(destination, ['write'], purpose);
    if (purpose === 'requests') grants.add(TEMP_QUEUES, ['read', 'admin'], 'receiving replies');
  }
  if (answersRequests) grants.add(TEMP_QUEUES, ['write'], 'sending replies');
  const needsScheduler = [...reads.filter(({ requeues }) => requeues), ...sends].some(
    ({ delayQueues }) => delayQueues?.length,
  );
  if (needsScheduler)
    grants.add(TEMP_QUEUES, ['read', 'write', 'admin'], 'the check that the scheduler is on');
  return { grants, declared, needsScheduler };
}

/** A comma makes a list of destinations, and a `?` begins options. */
function resourcesOf(destination: string): string[] {
  const firstKind = KIND.exec(destination)?.[1];
  if (firstKind === undefined)
    throw cannotConfigure(BROKER, destination, 'it is neither a /queue/ nor a /topic/');
  return destination
    .replace(/\?.*/s, '')
    .split(',')
    .map((part) => {
      const member = part.trim();
      const [prefix = '', pathKind, urlKind] = KIND.exec(member) ?? [];
      const kind = pathKind ?? urlKind ?? firstKind;
      if (kind.startsWith('temp-')) return TEMP_QUEUES;
      const name = spellWildcard(`/${kind}/${member.slice(prefix.length)}`, '>').slice(kind.length + 2);
      return `${kind}:${requireLiteral(BROKER, name)}`;
    });
}

function split(resource: string): [kind: string, name: string] {
  const colon = resource.indexOf(':');
  return [resource.slice(0, colon), resource.slice(colon + 1)];
}

function nested(names: string[], children: string[]): string[] {
  return names.reduceRight((lines, name) => section(name, lines), children);
}

function hasWildcardWord(name: string): boolean {
  return /(?:^|\.)[*>](?:\.|$)/.test(name);
}
