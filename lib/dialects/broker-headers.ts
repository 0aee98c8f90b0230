import { ACTIVEMQ_COPIES, ARTEMIS_COPIES, GENERIC_COPIES, RABBITMQ_COPIES } from './copy-rules.js';

const COPY_RULES = [GENERIC_COPIES, RABBITMQ_COPIES, ACTIVEMQ_COPIES, ARTEMIS_COPIES];
/** The fields of a JMS or an AMQP message, and the prefixes that brokers keep for themselves. */
const MESSAGE_FIELD =
  /^(?:priority|timestamp|type|reply-to|correlation-id|app-id|x-death|BrokerPath)$|^(?:JMS|_{0,2}AMQ_|amqp-)/;

/** True if some broker sets a header of this name, or acts on it. */
export function isBrokerHeader(name: string): boolean {
  return (
    MESSAGE_FIELD.test(name) ||
    COPY_RULES.some(
      (rules) => rules.deliveryHeaders.has(name) || rules.steers(name, '') || rules.senderHeader === name,
    )
  );
}
