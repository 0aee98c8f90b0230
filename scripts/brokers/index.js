import { ActiveMq } from './activemq.js';
import { BrokerGroup } from './group.js';
import { environmentOf } from './layout.js';
import { RabbitMq } from './rabbitmq.js';

export { BrokerGroup } from './group.js';
export { install } from './install.js';

/**
 * Handles on one set of real brokers. Starts nothing. The tests use set 0; a script that kills brokers takes
 * another, which has its own ports and data.
 */
export function brokerSet(set = 0) {
  const seed = new RabbitMq('cluster-1', set);
  const joiners = ['cluster-2', 'cluster-3'].map((name) => new RabbitMq(name, set, seed));
  return {
    rabbitmq: new RabbitMq('rabbitmq', set),
    activemq: new ActiveMq('activemq', set, { scheduler: true, heap: '1g' }),
    activemqNoScheduler: new ActiveMq('activemq-no-scheduler', set, { scheduler: false, heap: '256m' }),
    cluster: new BrokerGroup([seed, ...joiners]),
    environment: environmentOf(set),
  };
}
