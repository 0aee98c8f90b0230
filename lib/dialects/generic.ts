import { ESCAPING } from '../protocol/escaping.js';
import { setHeader, type StompHeaders } from '../protocol/frame.js';
import { unsupported } from './checks.js';
import { GENERIC_COPIES } from './copy-rules.js';
import type { Dialect, SubscriptionSpec } from './dialect.js';
import type { OutgoingMessage } from './sending-rules.js';
import { GENERIC_WIRE } from './wire-rules.js';

const BROKER = 'A broker of the generic dialect';
const NAME_THE_DIALECT = 'If it is RabbitMQ, ActiveMQ or Artemis, say so with the "dialect" option.';

/** The SEND headers that every broker reads alike. */
export function commonSendHeaders({ destination, headers, persistent }: OutgoingMessage): StompHeaders {
  const common: StompHeaders = { destination };
  // Several times faster than a spread.
  for (const name of Object.keys(headers)) setHeader(common, name, headers[name]!);
  // Never `false`: on RabbitMQ that would also ask for a queue that is not durable.
  if (persistent) common.persistent = 'true';
  return common;
}

/** The SEND headers of brokers that follow JMS, where expiry is a point in time. */
export function jmsSendHeaders(message: OutgoingMessage, delayHeader: string): StompHeaders {
  const { timeToLive, delay = 0 } = message;
  const headers = commonSendHeaders(message);
  if (timeToLive !== undefined) headers.expires = String(Date.now() + delay + timeToLive);
  if (delay > 0) headers[delayHeader] = String(delay);
  return headers;
}

export function commonSubscribeHeaders({ destination, ack, selector }: SubscriptionSpec): StompHeaders {
  return selector === undefined ? { destination, ack } : { destination, ack, selector };
}

/** True for a queue and for a group, whose messages wait with the broker for any of their consumers. */
export function isShared({ destination, group }: SubscriptionSpec): boolean {
  return group !== undefined || !/^\/(?:topic|exchange|temp-)/.test(destination);
}

/** What the specification promises, and what most brokers do where it is silent. */
export const generic: Dialect = {
  name: 'generic',
  recognises: () => true,

  unescapesConnect: false,
  escaping: (version) => [version, ESCAPING[version]],
  // The broker should close the socket after an ERROR. Not all do, so that is left to it.
  meaningOf: () => ({ answersOurFrame: true, fatal: false }),
  errorText: ({ headers, body }) => {
    const parts = new Set([headers.message?.trim(), body.toString('utf8', 0, 500).trim()]);
    return [...parts].filter(Boolean).join(': ').replace(/\s+/g, ' ') || 'no reason given';
  },

  refusalEndsSession: 'perhaps',
  sendHeaders(message) {
    if (message.delay) throw unsupported(BROKER, 'delay a message', NAME_THE_DIALECT);
    return jmsSendHeaders(message, '');
  },
  textOmitsLength: false,
  delayNeedsProbe: false,

  subscribeHeaders(spec) {
    if (spec.group) throw unsupported(BROKER, 'share a topic within a group', NAME_THE_DIALECT);
    const prefetch = String(spec.prefetch);
    return {
      ...commonSubscribeHeaders(spec),
      'prefetch-count': prefetch,
      'activemq.prefetchSize': prefetch,
    };
  },
  // An unknown broker may ignore a header that asks for a durable subscription. To trust it could lose messages.
  keepsMessages: isShared,
  supportsNack: true,
  transactionalAcks: true,
  confirmsBeforeCommit: false,
  reusesTransactionIds: false,

  replyAddress(unique) {
    const address = `/temp-queue/replies-${unique}`;
    return { address, subscribe: { destination: address } };
  },
  isTemporary: () => false,
  // A wildcard or a list stands for other queues than the one a message came from.
  requeueAddress: (subscribed) => (/^\/queue\/[^*>#,?]+$/.test(subscribed) ? subscribed : undefined),
  copies: GENERIC_COPIES,
  wire: GENERIC_WIRE,
};
