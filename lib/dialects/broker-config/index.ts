import { activemqConfig } from './activemq-config.js';
import { artemisConfig } from './artemis-config.js';
import { rabbitmqConfig } from './rabbitmq-config.js';

export type { BrokerNeeds, ReadNeed, SendNeed } from './needs.js';

/** What writes each broker's configuration. */
export const CONFIG_WRITERS = { rabbitmq: rabbitmqConfig, activemq: activemqConfig, artemis: artemisConfig };
