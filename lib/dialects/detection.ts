import type { StompHeaders } from '../protocol/frame.js';
import { activemq } from './activemq.js';
import { artemis } from './artemis.js';
import type { Dialect, StompDialect } from './dialect.js';
import { embedded } from './embedded.js';
import { generic } from './generic.js';
import { rabbitmq } from './rabbitmq.js';

export const DIALECTS: Record<StompDialect, Dialect> = { rabbitmq, activemq, artemis, generic };

/** The dialect of the broker that sent this CONNECTED. Artemis comes first: its name starts with ActiveMQ's. */
export function detectDialect(connected: StompHeaders): Dialect {
  return [artemis, activemq, rabbitmq, embedded].find((dialect) => dialect.recognises(connected)) ?? generic;
}

/** True if a broker's refusal of a login says that another connection has the same `client-id`. */
export function isClientIdInUse(brokerMessage = ''): boolean {
  return brokerMessage.includes('already connected from');
}
