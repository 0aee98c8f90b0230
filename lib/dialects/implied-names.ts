// What a subscription or a delayed send implies on each broker, for a description that is made without one.
import type { SubscriptionSpec } from './dialect.js';
import { delayQueuePrefixOf, groupQueueNameOf, REPLY_ADDRESS_PREFIX, roundedDelayOf } from './queue-names.js';
import { rabbitmq } from './rabbitmq.js';

/** The addresses on which callers get their replies, by broker. `*` stands for the part that each caller has alone. */
export const REPLY_ADDRESSES = {
  rabbitmq: 'amq.gen-*',
  activemq: 'temp-queue://*',
  artemis: `${REPLY_ADDRESS_PREFIX}*`,
};

/** The name of a group's queue, with a wildcard spelt as the user wrote it. */
export function impliedGroupQueue(destination: string, group: string): string | undefined {
  if (destination.startsWith('/topic/')) return groupQueueNameOf(destination.slice('/topic/'.length), group);
  return rabbitmq.groupQueueAddress?.(destination, group)?.slice('/amq/queue/'.length);
}

/** The RabbitMQ queues in which a subscription's retries wait. Without `delays`, one name that ends in `*`. */
export function impliedRetryQueues(
  { destination, group, headers = {} }: Pick<SubscriptionSpec, 'destination' | 'group' | 'headers'>,
  delays: readonly number[] | undefined,
): string[] {
  const target = group
    ? rabbitmq.groupQueueAddress?.(destination, group)
    : rabbitmq.requeueAddress(destination);
  const isQuorum = rabbitmq.storageOf?.(headers)['x-queue-type'] === 'quorum';
  return target === undefined ? [] : impliedDelayQueues(target, delays, isQuorum);
}

/** The RabbitMQ queues in which messages for `target` wait. Without `delays`, one name that ends in `*`. */
export function impliedDelayQueues(target: string, delays?: readonly number[], isQuorum = false): string[] {
  const [, kind, name] = /^\/(queue|amq\/queue|topic)\/([^/]+)$/.exec(target) ?? [];
  if (name === undefined) return [];
  const prefix = delayQueuePrefixOf({ name, isTopic: kind === 'topic', isQuorum });
  return delays ? [...new Set(delays.map((delay) => prefix + roundedDelayOf(delay)))] : [`${prefix}*`];
}
