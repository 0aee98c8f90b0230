import { ARTEMIS_DEAD_LETTERS, artemisQueueAddress } from './broker-dead-letters.js';
import type { BrowsingRules, QueueQuestions, QueueState } from './browsing-rules.js';

/** A stock broker has these queues. Their names have no `/queue/`, even on an acceptor without prefixes. */
const STOCK_QUEUES = ['DLQ', 'ExpiryQueue'];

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
  async hasQueue(address, broker) {
    const names = await attributeOf(broker, 'broker', 'queueNames');
    return Array.isArray(names) ? queueNamesOf(address).some((name) => names.includes(name)) : undefined;
  },
  isFiltered,
  stateOf,
  deadLetters: ARTEMIS_DEAD_LETTERS,
};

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

async function stateOf(address: string, broker: QueueQuestions): Promise<QueueState> {
  const stock = queueNamesOf(address).find((name) => STOCK_QUEUES.includes(name));
  const names = await attributeOf(broker, 'broker', 'queueNames');
  if (!Array.isArray(names)) return stock ? { address: artemisQueueAddress(stock, stock, false) } : {};
  const name = [stock, ...queueNamesOf(address)].find((name) => names.includes(name));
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
    const answer = await broker.request('activemq.management', question);
    return answer === '' ? null : (JSON.parse(answer) as unknown[])[0];
  } catch {
    return undefined;
  }
}
