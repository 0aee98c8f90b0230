import { randomUUID } from 'node:crypto';
import { quote, StompError } from '../protocol/error.js';
import { REPLIES, TOPIC } from './artemis-addresses.js';
import { ARTEMIS_DEAD_LETTERS, artemisQueueAddress } from './broker-dead-letters.js';
import type { BrowsingRules, QueueQuestions, QueueState } from './browsing-rules.js';

/** A stock broker has these queues. Their names have no `/queue/`, even on an acceptor without prefixes. */
const STOCK_QUEUES = ['DLQ', 'ExpiryQueue'];
const MANAGEMENT = 'activemq.management';
const PREFIX = /^\/(?:queue|topic)\//;

export const artemisBrowsing: BrowsingRules = {
  // It ties each JMSXGroupID to one subscription, so a second window would miss messages.
  unlimitedPrefetch: { 'consumer-window-size': '-1' },
  // While it pages, it reads no more than max-read-page-bytes of a queue: 20 MiB as installed.
  maxUnacknowledgedBytes: 16 * 1024 * 1024,
  async isLimited(address, broker) {
    const isPaging = [];
    for (const name of spellingsOf(partsOf(address)[0]!))
      isPaging.push(await attributeOf(broker, `address.${name}`, 'paging'));
    return isPaging.includes(true) || !isPaging.includes(false);
  },
  // It takes a message away after ten lost connections, and does not say how many there have been.
  isNearDeliveryLimit: (headers) => headers.redelivered === 'true',
  deliveryLimitHint:
    'An earlier reader of this queue was cut off. When that happens to a message ten times, ' +
    'a stock broker moves it to its own queue. Look there with: stomp-dlq list DLQ',
  createsQueue: () => true,
  hasQueue,
  stripsPrefixes,
  usualFormOf: async (address, broker) =>
    address.startsWith('queue://') && (await broker.stripsPrefixes())
      ? address.replace('queue://', '/queue/')
      : address,
  isFiltered,
  stateOf,
  deadLetters: ARTEMIS_DEAD_LETTERS,
};

/** The broker confirms a message to `address::queue`, and drops it, if the queue belongs to another address. */
async function hasQueue(address: string, broker: QueueQuestions): Promise<boolean | undefined> {
  const names = await attributeOf(broker, 'broker', 'queueNames');
  if (!Array.isArray(names)) return undefined;
  const owners = [];
  for (const name of new Set(queueNamesOf(address)))
    if (names.includes(name)) owners.push(String(await attributeOf(broker, `queue.${name}`, 'address')));
  if (owners.length === 0) return false;
  const sendsPrefix = await keepsPrefix(address, broker);
  // A leading wildcard matches names with and without a prefix.
  if (owners.some((owner) => /^[*#]/.test(owner) || PREFIX.test(owner) === sendsPrefix)) return true;
  const remedy = sendsPrefix
    ? 'Add --jms-names.'
    : 'Connect to an acceptor without prefixes, and leave out --jms-names.';
  throw new StompError(
    'STOMP_UNSUPPORTED',
    `The broker knows the queue under the address ${quote(owners[0]!)}. ${remedy}`,
  );
}

/** Whether `/queue/` or `/topic/` is part of the name by which the broker looks this address up. */
async function keepsPrefix(address: string, broker: QueueQuestions): Promise<boolean> {
  if (!PREFIX.test(partsOf(address)[0]!) || (broker.jmsNames && PREFIX.test(address))) return false;
  return !(await broker.stripsPrefixes());
}

/**
 * Subscribes to a new address with a prefix in front, and asks whether the broker knows it without the prefix. It
 * sends nothing there, because other clients' wildcards would receive the message.
 */
async function stripsPrefixes(_address: string, broker: QueueQuestions): Promise<boolean> {
  const name = REPLIES + randomUUID();
  try {
    const known = await broker.management.whileSubscribed(TOPIC + name, () =>
      attributeOf(broker, `address.${name}`, 'address'),
    );
    return known === name;
  } catch {
    // With the prefix left on, the address is one that the account may not use.
    return false;
  }
}

async function isFiltered(address: string, broker: QueueQuestions): Promise<boolean | undefined> {
  const queues = await attributeOf(broker, 'broker', 'queueNames');
  const diverts = Array.isArray(queues) && (await attributeOf(broker, 'broker', 'divertNames'));
  if (!Array.isArray(queues) || !Array.isArray(diverts)) return undefined;
  for (const name of queueNamesOf(address).filter((name) => queues.includes(name))) {
    const filter = await attributeOf(broker, `queue.${name}`, 'filter');
    if (filter !== null) return filter === undefined ? undefined : true;
  }
  const addresses = spellingsOf(partsOf(address)[0]!);
  for (const name of diverts)
    if (addresses.includes(String(await attributeOf(broker, `divert.${name}`, 'address')))) return true;
  return false;
}

async function stateOf(address: string, broker: QueueQuestions, isPlainName: boolean): Promise<QueueState> {
  const stock = queueNamesOf(address).find((name) => STOCK_QUEUES.includes(name));
  const names = await attributeOf(broker, 'broker', 'queueNames');
  if (!Array.isArray(names)) return stock ? { address: artemisQueueAddress(stock, stock, false) } : {};
  // A queue that is only known without its prefix can be read, whatever the acceptor.
  const spellings = queueNamesOf(address).slice((await keepsPrefix(address, broker)) ? 0 : 1);
  // An application may have a `/queue/DLQ` of its own beside the broker's `DLQ`.
  const name = [isPlainName ? stock : undefined, ...spellings].find((name) => names.includes(name));
  if (name === undefined) return { exists: false };

  const ask = (attribute: string): Promise<unknown> => attributeOf(broker, `queue.${name}`, attribute);
  const messages = await ask('messageCount');
  if (typeof messages !== 'number') return { exists: true };
  const count = Number(await ask('messagesKilled'));
  const isMulticast = (await ask('routingType')) === 'MULTICAST';
  return {
    exists: true,
    address: artemisQueueAddress(String(await ask('address')), name, isMulticast),
    messages,
    consumers: Number(await ask('consumerCount')),
    movedOut: {
      count,
      to: count > 0 ? (((await ask('deadLetterAddress')) as string | null) ?? undefined) : undefined,
    },
  };
}

/** The name of the address, and then that of the queue if it is given. */
function partsOf(address: string): string[] {
  return address.replace(/^(?:queue|topic):\/\//, '').split('::');
}

function queueNamesOf(address: string): string[] {
  return spellingsOf(partsOf(address).at(-1)!);
}

/** Whether "/queue/" is part of a name is a setting of the acceptor. */
function spellingsOf(name: string): string[] {
  return [name, name.replace(/^\/queue\//, '')];
}

/** Gives the attribute, null if it is not set, or a text that says what went wrong. Undefined if the account may not ask. */
async function attributeOf(broker: QueueQuestions, resource: string, attribute: string): Promise<unknown> {
  const question = { _AMQ_ResourceName: resource, _AMQ_Attribute: attribute };
  try {
    const answer = await broker.management.request(MANAGEMENT, question);
    return answer === '' ? null : (JSON.parse(answer) as unknown[])[0];
  } catch {
    return undefined;
  }
}
