// Warnings of losses that the broker's configuration causes, and that no client can prevent.
import type { Dialect } from './dialect.js';
import { generic } from './generic.js';

const AMAZON_MQ_HOST = /\.mq\.[\w-]+\.(?:amazonaws\.com(?:\.cn)?|on\.aws)\.?$/i;

/** The warning for a subscription with a group, if these brokers may delete its queue. */
export function warningForGroups(hosts: readonly string[], dialect: Dialect): string | undefined {
  if (dialect.name === 'rabbitmq' || !hosts.some((host) => AMAZON_MQ_HOST.test(host))) return undefined;
  return (
    'By default, Amazon MQ deletes a queue that has been empty and without a consumer for ten minutes. A group ' +
    'that is down for so long then misses every event until it is back. Unless you have done so, add ' +
    '<policyEntry queue="Consumer.>" gcInactiveDestinations="false"/> to the broker\'s configuration.'
  );
}

/** The warning for a broker whose CONNECTED frame matches no dialect. */
export function warningForUnknownBroker(dialect: Dialect, server: string | undefined): string | undefined {
  if (dialect !== generic) return undefined;
  return (
    `The broker${server ? ` "${server.slice(0, 100)}"` : ''} is unknown to this transport, so the delivery guarantees ` +
    'may not hold. Some brokers confirm a message and then drop it if nobody is subscribed. That loses emits and ' +
    'dead letters. To name the broker, or to go on without this warning, set the option "dialect".'
  );
}
