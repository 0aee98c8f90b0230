import type { StompHeaders } from '../protocol/frame.js';
import {
  groupQueueAddress,
  groupQueueName,
  hasWildcard,
  isDurableSubscription,
  isFromQueue,
  namedQueueAddress,
  REPLIES,
  routedAddressOf,
  startsWithWildcard,
  TOPIC,
} from './artemis-addresses.js';
import { ARTEMIS_WINDOW, TAKES_NOTHING, windowHeaderOf } from './artemis-window.js';
import { spellWildcard, unsupported } from './checks.js';
import type { Dialect, SubscriptionSpec } from './dialect.js';
import { generic } from './generic.js';
import { CONFIRMED, type Ask, type Probe, type ProbeFrame } from './probing.js';
import { exceptedQueues, selectorLiteral } from './selectors.js';

/** What a leading wildcard would match besides topics. */
const NOT_TOPICS = ['activemq.', '$', '/queue/', REPLIES];
const DURABLE_NAME = 'durable-subscription-name';
const CANNOT_UNSUBSCRIBE = 'AMQ339017';
const SELECTOR_OPTIONS = /^(?:(?:no_)?(?:convert_string_expressions|hyphenated_props):)*/;

/** How Artemis takes subscriptions. */
export const artemisSubscribing = {
  subscribeHeaders(spec) {
    const { address, type } = routedAddressOf(spellWildcard(spec.destination, '#'));
    if (/^\/queue\/(?:.*\.)?>$/.test(address)) {
      const remedy = 'With "#" it gets a copy of each message, and the original stays in its queue.';
      throw unsupported('Artemis', `read several queues by the wildcard of ${address}`, remedy);
    }
    const { destination, condition } = sourceOf(address, spec);
    if (type === 'MULTICAST' && destination.includes('::')) refuseSelector(spec);
    const selector = selectorOf(spec, condition);
    return {
      destination,
      ...(type && { 'subscription-type': type }),
      ...(selector !== undefined && { selector }),
      // A cumulative ACK would not reach the further consumers that a full window gets. In `auto` mode the broker
      // acknowledges after it has sent, so a prompt UNSUBSCRIBE would put a message back, even twice.
      ack: 'client-individual',
      ...windowHeaderOf(spec),
    };
  },
  keepsMessages,
  durableQueue,
  mayCreateGroupQueue,
  groupQueueAddress,
  namedQueueAddress,
  requeueAddress: (subscribed, message) =>
    namedQueueAddress(subscribed, message) ?? generic.requeueAddress(subscribed),
  renamedHeaders: new Map([['JMSXGroupID', ARTEMIS_WINDOW.groupHeader]]),
  // DISCONNECT alone counts as a failed delivery of the oldest message, and leaves the reply address behind.
  unsubscribesBeforeDisconnect: true,
  // A sender's own header `ack` would come before the broker's.
  acksByMessageId: true,

  takesNothing: TAKES_NOTHING,
  byteWindow: ARTEMIS_WINDOW,
  sameNamedQueues: { queueOf: sameNamedQueueOf, isFromQueue },
} satisfies Partial<Dialect>;

function keepsMessages({ destination, group, headers }: SubscriptionSpec): boolean {
  if (group !== undefined || destination.includes('::') || isDurableSubscription(headers)) return true;
  return (headers?.['subscription-type'] ?? routedAddressOf(destination).type) !== 'MULTICAST';
}

/**
 * With `auto-delete-queues`, a group's queue would go while the group is down. That of a durable subscription stays,
 * and is named `<client-id>.<name>`, which can spell the group's.
 */
function durableQueue(spec: SubscriptionSpec): Probe | undefined {
  if (spec.group === undefined) return undefined;
  const { ownLogin, headers, name } = durableSubscriptionOf(spec);
  const frames = [
    // Where `default-queue-routing-type` is ANYCAST, the durable queue would get nothing. This makes it fail instead.
    confirmed('SUBSCRIBE', { ...headers, id: 'plain' }),
    confirmed('SUBSCRIBE', { ...headers, id: 'durable', [DURABLE_NAME]: name }),
    confirmed('UNSUBSCRIBE', { id: 'durable' }),
    confirmed('DISCONNECT', {}),
  ];
  return { ownLogin, frames };
}

/** Creates a queue beside the group's, with a filter that no message passes, and deletes it again. */
async function mayCreateGroupQueue(ask: Ask, spec: SubscriptionSpec): Promise<boolean | undefined> {
  const { ownLogin, headers, name } = durableSubscriptionOf(spec);
  const trial = { id: 'trial', [DURABLE_NAME]: `${name}.trial` };
  const frames = [
    confirmed('SUBSCRIBE', { ...headers, ...trial, selector: 'FALSE' }),
    confirmed('UNSUBSCRIBE', trial),
  ];
  const { outcome, brokerMessage } = await ask({ ownLogin, frames });
  if (outcome === 'closed' || outcome === 'unanswered') return undefined;
  return outcome === 'accepted' || brokerMessage.startsWith(CANNOT_UNSUBSCRIBE);
}

/** The durable subscription whose queue has the name of the group's. */
function durableSubscriptionOf(spec: SubscriptionSpec): {
  ownLogin: StompHeaders;
  headers: StompHeaders;
  name: string;
} {
  const [destination, queue] = sourceOf(spellWildcard(spec.destination, '#'), spec).destination.split('::');
  const [clientId, ...words] = queue!.split('.');
  const headers = { destination: destination!, 'subscription-type': 'MULTICAST', ...TAKES_NOTHING };
  return { ownLogin: { 'client-id': clientId! }, headers, name: words.join('.') };
}

function confirmed(command: string, headers: StompHeaders): ProbeFrame {
  return { command, headers: { ...headers, ...CONFIRMED } };
}

/** What to subscribe to, and the condition that narrows it to what was asked for. */
function sourceOf(address: string, spec: SubscriptionSpec): { destination: string; condition?: string } {
  const name = address.slice(TOPIC.length);
  const pattern = startsWithWildcard(address) ? name : address;
  if (spec.group) return { destination: `${pattern}::${groupQueueName(address, spec.group)}` };
  if (pattern.includes('::')) return { destination: pattern };
  const excepted = exceptedQueues(spec);
  if (excepted.length > 0)
    return { destination: address, condition: `AMQAddress NOT IN ${namesOf(excepted)}` };
  if (spec.hasSameNamedQueue) {
    // The wildcard is an address of its own, which no queue shares.
    return {
      destination: `${address}.#`,
      condition: `AMQAddress IN ${namesOf([address])}`,
    };
  }
  if (pattern === address) return { destination: address };
  const conditions = NOT_TOPICS.map((start) => `AMQAddress NOT LIKE '${start}%'`);
  return { destination: pattern, condition: `(AMQAddress IS NULL OR ${conditions.join(' AND ')})` };
}

/** A selector's list of the addresses that these destinations have, on acceptors with and without prefixes. */
function namesOf(destinations: string[]): string {
  const names = destinations.flatMap((destination) => [destination, destination.replace(/^\/\w+\//, '')]);
  return `(${names.map(selectorLiteral).join(', ')})`;
}

function selectorOf({ selector, headers = {} }: SubscriptionSpec, condition?: string): string | undefined {
  if (selector === undefined) return condition;
  const options = SELECTOR_OPTIONS.exec(selector)![0];
  const expression = selector.slice(options.length);
  // STOMP headers are text, so `size > 10` needs the conversion. With `no-local` the broker cannot read an option.
  const converts = !options.includes('convert') && !('no-local' in headers || 'activemq.noLocal' in headers);
  const start = converts ? `convert_string_expressions:${options}` : options;
  return start + (condition ? `(${expression}) AND ${condition}` : expression);
}

function refuseSelector({ destination, selector, headers }: SubscriptionSpec): void {
  if (selector === undefined && headers?.selector === undefined) return;
  throw unsupported(
    'Artemis',
    `filter a shared queue of ${destination} by a selector: it would deliver every message`,
    "Define the queue with a filter in the broker's configuration, or filter in the handler.",
  );
}

/** With prefixes, `/queue/x` and `/topic/x` are one address. A subscription to the topic then reads the queue. */
function sameNamedQueueOf({ destination, group, headers }: SubscriptionSpec): string | undefined {
  const isOneTopic = destination.startsWith(TOPIC) && !hasWildcard(spellWildcard(destination, '#'));
  const namesQueue = group !== undefined || destination.includes('::');
  if (!isOneTopic || namesQueue || headers?.['subscription-type'] === 'ANYCAST') return undefined;
  return `/queue/${destination.slice(TOPIC.length)}`;
}
