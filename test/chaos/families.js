// How the families of brokers differ, as far as a chaos run must know.

/** Where a refusal ends the session, each costs a reconnect, so there are fewer of them. */
const REFUSAL_INTERVAL = { frequent: 25, rare: 500 };

export const FAMILIES = {
  rabbitmq: {
    forbidden: '/exchange/forbidden',
    refusalInterval: REFUSAL_INTERVAL.rare,
    acksInTransaction: false,
    /** If not, keys stay in order only on a queue with a single active consumer. */
    hasMessageGroups: false,
    topicPrefix: '/topic/',
    foreignPort: 'amqp',
  },
  activemq: {
    forbidden: '/queue/forbidden.chaos',
    refusalInterval: REFUSAL_INTERVAL.frequent,
    acksInTransaction: true,
    hasMessageGroups: true,
    topicPrefix: '/topic/VirtualTopic.',
    foreignPort: 'openwire',
  },
  artemis: {
    forbidden: '/queue/forbidden.chaos',
    refusalInterval: REFUSAL_INTERVAL.rare,
    acksInTransaction: false,
    hasMessageGroups: true,
    topicPrefix: '/topic/',
    foreignPort: 'core',
  },
};
