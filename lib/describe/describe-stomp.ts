import type { INestApplicationContext } from '@nestjs/common';
import { contractOf } from '../contracts/contract.js';
import { impliedDelayQueues, REPLY_ADDRESSES } from '../dialects/implied-names.js';
import { destinationOf } from '../messaging/patterns.js';
import type { StompOptions } from '../nest/options.js';
import { describeContract } from './describe-message.js';
import { describeSubscription } from './describe-subscription.js';
import type {
  StompConnectionDescription,
  StompDescription,
  StompSendDescription,
  StompSendsDescription,
} from './description.js';
import { discoverConnections, type DiscoveredConnection } from './discovery.js';

/** Describes what an application receives and sends. The application need not be started, and needs no broker. */
export function describeStomp(app: INestApplicationContext): Promise<StompDescription> {
  return new Promise((resolve) => {
    const connections = discoverConnections(app).map(describeConnection);
    resolve(JSON.parse(JSON.stringify({ connections }, spellOut)) as StompDescription);
  });
}

/** JSON would leave a function out, and write `Infinity` as `null`. */
function spellOut(_key: string, value: unknown): unknown {
  return typeof value === 'function' ? 'function' : value === Infinity ? 'Infinity' : value;
}

/** @internal */
export function describeConnection({
  settings: { options, engine },
  subscriptions,
}: DiscoveredConnection): StompConnectionDescription {
  return {
    name: options.name,
    brokers: engine.endpoints.map(({ label, vhost }) => ({ url: label, vhost })),
    namespace: options.namespace,
    jmsNames: options.jmsNames,
    clientId: engine.connectHeaders['client-id'],
    subscriptions: subscriptions.map(describeSubscription),
    sends: describeSends(options),
  };
}

function describeSends({ sends = {}, destinations, namespace }: StompOptions): StompSendsDescription {
  const describe = (patterns: readonly unknown[] = []): StompSendDescription[] =>
    patterns.map((pattern) => ({
      destination: destinationOf(pattern, destinations, namespace),
      ...describeContract(contractOf(pattern)),
    }));
  return {
    events: describe(sends.events),
    requests: describe(sends.requests).map((send) => ({ ...send, replyAddresses: REPLY_ADDRESSES })),
    delayed: describe(sends.delayed).map((send) => ({
      ...send,
      delayQueues: impliedDelayQueues(send.destination),
    })),
  };
}
