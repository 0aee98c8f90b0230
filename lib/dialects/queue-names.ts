// The names of all queues that the transport derives from a user's destination. Messages wait under these names
// between releases, so none of them may ever change.

/** On a broker without temporary queues, each caller's reply address starts with this. */
export const REPLY_ADDRESS_PREFIX = 'stomp-replies.';

/** Where a subscription's failed events go by default: `/queue/<name>.dlq`. */
export function deadLetterQueueOf(subscribed: string): string {
  return `/queue/${plainNameOf(subscribed)}.dlq`;
}

/** Where `maxCrashes` records the runs of a subscription: `/queue/<name>.crashes`, with the group if there is one. */
export function crashJournalOf(subscribed: string, group: string | undefined): string {
  return `/queue/${plainNameOf(subscribed)}${group ? `.${group}` : ''}.crashes`;
}

/** The queue that a group shares. `topicName` has no `/topic/` in front. */
export function groupQueueNameOf(topicName: string, group: string): string {
  return `Consumer.${group}.${topicName}`;
}

/** What decides in which queue a delayed message waits, on a broker that has no scheduler. */
export interface DelayTarget {
  /** The name of the queue or topic that the message goes to afterwards. */
  readonly name: string;
  readonly isTopic: boolean;
  readonly isQuorum: boolean;
}

/** The start of the names of all delay queues of one target. The rounded delay follows. */
export function delayQueuePrefixOf({ name, isTopic, isQuorum }: DelayTarget): string {
  return `${name}${isTopic ? '.topic' : ''}${isQuorum ? '.quorum' : ''}.delay-`;
}

/**
 * Only the message at the head of a delay queue expires. Delays that agree in their first two digits share a
 * queue, so none is held up by more than a tenth, and the number of queues stays small.
 */
export function roundedDelayOf(delay: number): number {
  const step = 10 ** Math.max(String(delay).length - 2, 0);
  return delay - (delay % step);
}

/** Makes the name of a topic, an exchange, a wildcard or a list fit for one queue. */
function plainNameOf(subscribed: string): string {
  return subscribed
    .replace(/^\/(?:amq\/queue|[\w-]+)\//, '')
    .replace(/\?.*/, '')
    .replace(/[/,:]+/g, '.')
    .replace(/(?<=^|\.)\*(?=\.|$)/g, 'any')
    .replace(/(?<=^|\.)[#>](?=\.|$)/g, 'all');
}
