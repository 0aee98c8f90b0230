// For the Jest projects whose names end in -locked. There `broker.url` is the operator's login, and
// `withLogin(broker.url, APP)` is that of an account which may create no lasting queue.
import { APP, guestUrl } from '../../scripts/brokers/layout.js';
import { useOwnBroker } from './own-broker.js';
import { RawPeer } from './raw-peer.js';
import type { BrokerFamily, BrokerUnderTest } from './use-broker.js';

/** A queue or a topic, as a destination; or the queue that a group has on a topic. */
export type Declared = string | { topic: string; group: string };

export type Operated = Pick<BrokerUnderTest, 'family' | 'url' | 'urlOf'>;

const nameOf = (destination: string) => destination.replace(/^\/(?:queue|topic)\//, '');
const groupQueueOf = (topic: string, group: string) => `Consumer.${group}.${nameOf(topic)}`;

async function declareOverAmqp(broker: Operated, all: Declared[]) {
  const { connect } = await import('amqplib');
  const connection = await connect(await broker.urlOf('amqp'));
  try {
    const channel = await connection.createChannel();
    const declare = (name: string) => channel.assertQueue(name, { arguments: { 'x-queue-type': 'quorum' } });
    for (const one of all) {
      if (typeof one !== 'string') {
        const { queue } = await declare(groupQueueOf(one.topic, one.group));
        await channel.bindQueue(queue, 'amq.topic', nameOf(one.topic));
      } else if (!one.startsWith('/topic/')) await declare(nameOf(one));
    }
  } finally {
    await connection.close();
  }
}

/** ActiveMQ creates what the operator subscribes to. The selector keeps every message where it is. */
async function declareBySubscribing(broker: Operated, all: Declared[]) {
  const peer = await RawPeer.connect(broker.url);
  const destinations = all.flatMap((one) =>
    typeof one === 'string' ? one : [one.topic, `/queue/${groupQueueOf(one.topic, one.group)}`],
  );
  for (const destination of destinations) {
    await peer.request('SUBSCRIBE', { id: 'declare', destination, selector: '1 = 0' });
    await peer.request('UNSUBSCRIBE', { id: 'declare' });
  }
  peer.drop();
}

const manage = (peer: RawPeer, operation: string, ...args: unknown[]) =>
  peer.request(
    'SEND',
    { destination: 'activemq.management', _AMQ_ResourceName: 'broker', _AMQ_OperationName: operation },
    JSON.stringify(args),
  );

async function declareByManagement(broker: Operated, all: Declared[]) {
  const peer = await RawPeer.connect(broker.url);
  const createQueue = (address: string, name: string, type: string) =>
    manage(
      peer,
      'createQueue',
      JSON.stringify({ address, name, 'routing-type': type, 'auto-create-address': true }),
      true,
    );
  for (const one of all) {
    if (typeof one !== 'string')
      await createQueue(nameOf(one.topic), groupQueueOf(one.topic, one.group), 'MULTICAST');
    else if (one.startsWith('/topic/')) await manage(peer, 'createAddress', nameOf(one), 'MULTICAST');
    else await createQueue(nameOf(one), nameOf(one), 'ANYCAST');
  }
  peer.drop();
}

async function declareExclusiveOverAmqp(broker: Operated, queue: string) {
  const { connect } = await import('amqplib');
  const connection = await connect(await broker.urlOf('amqp'));
  const channel = await connection.createChannel();
  await channel.assertQueue(nameOf(queue), { arguments: { 'x-single-active-consumer': true } });
  await connection.close();
}

async function declareExclusiveByManagement(broker: Operated, queue: string) {
  const peer = await RawPeer.connect(broker.url);
  const settings = {
    name: nameOf(queue),
    'routing-type': 'ANYCAST',
    'auto-create-address': true,
    exclusive: true,
  };
  await manage(peer, 'createQueue', JSON.stringify(settings));
  peer.drop();
}

const FAMILIES = {
  rabbitmq: {
    launched: 'rabbitmq4Locked',
    declare: declareOverAmqp,
    declareExclusive: declareExclusiveOverAmqp,
  },
  activemq: { launched: 'activemq6Locked', declare: declareBySubscribing, declareExclusive: declareQueues },
  artemis: {
    launched: 'artemisLocked',
    declare: declareByManagement,
    declareExclusive: declareExclusiveByManagement,
  },
} as const;

function lockedFormOf(family: BrokerFamily) {
  if (family === 'embedded') throw new Error('The embedded broker has no locked-down form.');
  return FAMILIES[family];
}

/** Declares queues and topics on a running broker, as its operator does. RabbitMQ gets quorum queues. */
export function declareQueues(broker: Operated, ...declared: Declared[]): Promise<void> {
  return lockedFormOf(broker.family).declare(broker, declared);
}

/** Declares a queue with one active consumer, as the guide to order tells an operator to. ActiveMQ needs no setting. */
export function declareExclusiveQueue(broker: Operated, queue: string): Promise<void> {
  return lockedFormOf(broker.family).declareExclusive(broker, queue);
}

export interface BrokerSetUp {
  /** In the broker's own format. */
  configuration: string;
  /** The accounts besides the operator. Each name is also its passcode and role. Default: `app`. */
  logins?: string[];
}

/**
 * Starts a locked-down broker for the tests of one file, from the configuration that `setUp` gives. The function
 * that it returns gives the operator's URLs and the launcher's handle. A start takes seconds.
 */
export function useConfiguredBroker(family: BrokerFamily, setUp: () => BrokerSetUp | Promise<BrokerSetUp>) {
  const own = useOwnBroker(lockedFormOf(family).launched, async (broker) =>
    Object.assign(broker, { logins: [APP.login] }, await setUp()),
  );
  return () => {
    const { ports } = own();
    const urlOf = async (listener: string) =>
      guestUrl(listener === 'amqp' ? 'amqp' : 'stomp', ports[listener]);
    return { family, launched: own(), url: guestUrl('stomp', ports.prefixed ?? ports.stomp), urlOf };
  };
}
