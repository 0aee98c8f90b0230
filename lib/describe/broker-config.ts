import { invalidOption, nonEmptyString, oneOf, shape } from '../common/option-checks.js';
import {
  CONFIG_WRITERS,
  type BrokerNeeds,
  type ReadNeed,
  type SendNeed,
} from '../dialects/broker-config/index.js';
import type { StompDescription, StompSendsDescription, StompSubscriptionDescription } from './description.js';

/** For which broker and account `toBrokerConfig` writes. */
export interface StompBrokerConfigOptions {
  /** The family of the broker. */
  broker: 'rabbitmq' | 'activemq' | 'artemis';
  /** Who gets the rights: the name of a user on RabbitMQ, of a group on ActiveMQ, or of a role on Artemis. */
  account: string;
  /** On RabbitMQ: the virtual host. Default `/`. */
  vhost?: string;
  /** On Artemis: a role, such as `amq`, that keeps every right on the application's addresses. */
  adminRole?: string;
}

const checkOptions = shape({
  broker: oneOf(Object.keys(CONFIG_WRITERS) as StompBrokerConfigOptions['broker'][]),
  account: nonEmptyString,
  vhost: nonEmptyString,
  adminRole: nonEmptyString,
});

/**
 * Writes the queues, the safety settings and the least rights that an application needs, in the broker's own format.
 * It covers every connection of the description. It creates no user, and holds no password.
 */
export function toBrokerConfig(description: StompDescription, options: StompBrokerConfigOptions): string {
  if (!Array.isArray((description as Partial<StompDescription> | undefined)?.connections)) {
    throw invalidOption('description', 'must be what describeStomp() resolves to. Remember to await it');
  }
  const { broker, account, vhost = '/', adminRole } = checkOptions(options, '');
  if (broker === undefined) throw invalidOption('broker', 'is missing');
  if (account === undefined) throw invalidOption('account', 'is missing');
  return CONFIG_WRITERS[broker](needsOf(description), { account, vhost, adminRole });
}

function needsOf({ connections }: StompDescription): BrokerNeeds {
  const subscriptions = connections.flatMap(({ subscriptions }) => subscriptions);
  return {
    reads: subscriptions.map(readNeedOf),
    sends: connections.flatMap(({ sends }) => sendNeedsOf(sends)),
    answersRequests: subscriptions.some(({ replyAddresses }) => replyAddresses !== undefined),
  };
}

function readNeedOf(subscription: StompSubscriptionDescription): ReadNeed {
  const { options, retriesOnBroker } = subscription;
  return {
    ...subscription,
    headers: options.headers,
    requeues: retriesOnBroker || options.breaker !== undefined,
  };
}

function sendNeedsOf({ events, requests, delayed }: StompSendsDescription): SendNeed[] {
  return [
    ...events.map((send) => ({ ...send, purpose: 'events' as const })),
    ...requests.map((send) => ({ ...send, purpose: 'requests' as const })),
    ...delayed.map((send) => ({ ...send, purpose: 'delayed events' as const })),
  ];
}
