// How the families of brokers differ, as far as a chaos run must know.
import { declareExclusiveQueue, declareWithSingleActiveConsumer } from './exclusive-queues.js';

/** Where a refusal ends the session, each costs a reconnect, so there are fewer of them. */
const REFUSAL_INTERVAL = { frequent: 25, rare: 500 };

export const FAMILIES = {
  rabbitmq: {
    forbidden: '/exchange/forbidden',
    refusalInterval: REFUSAL_INTERVAL.rare,
    acksInTransaction: false,
    /** If not, keys stay in order only on a queue with a single active consumer. */
    hasMessageGroups: false,
    declareExclusive: declareWithSingleActiveConsumer,
    topicPrefix: '/topic/',
    foreignPort: 'amqp',
  },
  activemq: {
    forbidden: '/queue/forbidden.chaos',
    refusalInterval: REFUSAL_INTERVAL.frequent,
    acksInTransaction: true,
    hasMessageGroups: true,
    exclusiveHeaders: { 'activemq.exclusive': 'true' },
    topicPrefix: '/topic/VirtualTopic.',
    foreignPort: 'openwire',
  },
  artemis: {
    forbidden: '/queue/forbidden.chaos',
    refusalInterval: REFUSAL_INTERVAL.rare,
    acksInTransaction: false,
    hasMessageGroups: true,
    declareExclusive: declareExclusiveQueue,
    topicPrefix: '/topic/',
    foreignPort: 'core',
  },
};

/** Message groups keep their order only through clean restarts. Otherwise one instance must get the whole queue. */
export function hasOneActiveConsumer({ isOrdered, isClean }, family) {
  return isOrdered === true && !(isClean && family.hasMessageGroups);
}
