import { ActiveMq, PairedActiveMq } from './activemq.js';
import { Artemis } from './artemis.js';
import { BrokerGroup } from './group.js';
import { environmentOf } from './layout.js';
import { LockedActiveMq, LockedArtemis, LockedRabbitMq } from './locked-down/index.js';
import { Postgres } from './postgres.js';
import { RabbitMq } from './rabbitmq.js';

export { BrokerGroup } from './group.js';

/**
 * Handles on one set of real brokers. Starts nothing. The tests use set 0; a script that kills brokers takes
 * another, which has its own ports and data.
 */
export function brokerSet(set = 0) {
  const withoutScheduler = (program) =>
    new ActiveMq(`${program}-no-scheduler`, set, { program, scheduler: false });
  return {
    rabbitmq: new RabbitMq('rabbitmq', set, { program: 'rabbitmq' }),
    rabbitmq4: new RabbitMq('rabbitmq4', set, { program: 'rabbitmq4' }),
    activemq: new ActiveMq('activemq', set, { program: 'activemq' }),
    activemqNoScheduler: withoutScheduler('activemq'),
    activemq6: new ActiveMq('activemq6', set, { program: 'activemq6' }),
    activemq6NoScheduler: withoutScheduler('activemq6'),
    artemis: new Artemis('artemis', set),
    artemis240: new Artemis('artemis240', set, 'artemis240'),
    rabbitmq4Locked: new LockedRabbitMq('rabbitmq4-locked', set, { program: 'rabbitmq4' }),
    activemq6Locked: new LockedActiveMq('activemq6-locked', set, 'activemq6Xml'),
    artemisLocked: new LockedArtemis('artemis-locked', set),
    postgres: new Postgres('postgres', set),
    cluster: cluster('cluster', set, 'rabbitmq'),
    cluster4: cluster('cluster4', set, 'rabbitmq4'),
    pair: new BrokerGroup(PairedActiveMq.pair(['pair-1', 'pair-2'], set)),
    environment: environmentOf(set),
  };
}

function cluster(name, set, program) {
  const seed = new RabbitMq(`${name}-1`, set, { program });
  const joiners = [2, 3].map((number) => new RabbitMq(`${name}-${number}`, set, { program, seed }));
  return new BrokerGroup([seed, ...joiners]);
}
