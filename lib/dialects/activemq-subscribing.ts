import { certainRefusal, spellWildcard, unsupported } from './checks.js';
import type { Dialect, SubscriptionSpec } from './dialect.js';
import { commonSubscribeHeaders, isShared } from './generic.js';
import { groupQueueNameOf } from './queue-names.js';
import { exceptedQueues, selectorLiteral } from './selectors.js';

/** How ActiveMQ Classic takes subscriptions. */
export const activemqSubscribing = {
  subscribeHeaders(spec) {
    requireName(spec.destination);
    const topic = spellWildcard(spec.destination, '>');
    if (topic.includes('>.')) {
      throw unsupported('ActiveMQ', `match "#" in the middle of ${spec.destination}`, 'Put it last.');
    }
    return {
      ...commonSubscribeHeaders({ ...spec, selector: selectorOf(spec) }),
      destination: spec.group ? consumerQueue(topic, spec.group) : topic,
      'activemq.prefetchSize': String(spec.prefetch),
    };
  },
  // It still reads the misspelt name of its first versions.
  keepsMessages: (spec) =>
    isShared(spec) ||
    ['activemq.subscriptionName', 'activemq.subcriptionName'].some((name) => spec.headers?.[name]),
  groupQueueAddress: (topic, group) => consumerQueue(spellWildcard(topic, '>'), group),
  groupTopicHeader: 'original-destination',
  takesNothing: { selector: 'FALSE' },
} satisfies Partial<Dialect>;

export function requireName(destination: string): void {
  if (/^\/[\w-]+\/\s*$/.test(destination))
    throw certainRefusal(`The destination ${destination} has no name.`);
}

function selectorOf(spec: SubscriptionSpec): string | undefined {
  const conditions = exceptedQueues(spec).map(
    (queue) => `JMSDestination <> ${selectorLiteral(queue.replace('/queue/', 'queue://'))}`,
  );
  if (conditions.length === 0) return spec.selector;
  return (spec.selector === undefined ? conditions : [`(${spec.selector})`, ...conditions]).join(' AND ');
}

function consumerQueue(topic: string, group: string): string {
  const name = topic.slice('/topic/'.length);
  if (name.startsWith('VirtualTopic.')) return `/queue/${groupQueueNameOf(name, group)}`;
  throw unsupported(
    'ActiveMQ',
    `share ${topic} within the group "${group}"`,
    `Name the topic /topic/VirtualTopic.${name}, for its producers too.`,
  );
}
