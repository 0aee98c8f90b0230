import { itReplaysTheBrokersOwnDeadLetters } from '../../behaviour/dead-letters/broker-dead-letters.js';
import { useBroker } from '../../support/index.js';

itReplaysTheBrokersOwnDeadLetters(useBroker(), /rejected/, async () => ({
  queue: 'ActiveMQ.DLQ',
  giveUp: (message) => message.nack(),
}));
