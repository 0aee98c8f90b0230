import { quote, StompError } from '../protocol/error.js';
import { artemisBrowsing } from './artemis-browsing.js';
import { ACTIVEMQ_DEAD_LETTERS, RABBITMQ_DEAD_LETTERS } from './broker-dead-letters.js';
import type { BrowsingRules } from './browsing-rules.js';
import type { StompDialect } from './dialect.js';

const genericBrowsing: BrowsingRules = { createsQueue: () => true };

const rabbitmqBrowsing: BrowsingRules = {
  countsEveryDelivery: true,
  deadLetters: RABBITMQ_DEAD_LETTERS,
  isNearDeliveryLimit: (headers, dialect) => dialect.isNearDeliveryLimit?.(headers) ?? false,
  createsQueue: (address) => address.startsWith('/queue/'),
  async hasQueue(address, broker) {
    const { status, reason } = await broker.checkAccess(address);
    if (status === 'ok' || status === 'missing') return status === 'ok';
    // It drops a message to a missing queue, so "unknown" is no answer to go on with.
    throw new StompError('STOMP_REFUSED', `Cannot look up the queue ${quote(address)}: ${reason}`);
  },
};

// It needs windows: while its writes to a socket are blocked, it does not read that socket's acks.
const activemqBrowsing: BrowsingRules = {
  ...genericBrowsing,
  // Each new subscriber makes it load another 200 messages. This one takes none of them.
  wakeUpHeaders: { selector: 'FALSE' },
  holdHeaders: { selector: 'FALSE', 'activemq.exclusive': 'true' },
  // They stay in its memory, which all queues share.
  maxUnacknowledgedBytes: 64 * 1024 * 1024,
  deadLetters: ACTIVEMQ_DEAD_LETTERS,
};

export const BROWSING: Record<StompDialect, BrowsingRules> = {
  generic: genericBrowsing,
  rabbitmq: rabbitmqBrowsing,
  activemq: activemqBrowsing,
  artemis: artemisBrowsing,
};
