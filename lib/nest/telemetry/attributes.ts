// The attributes of OpenTelemetry's semantic conventions for messaging.
import type { Attributes } from '@opentelemetry/api';
import type { StompConnectionInfo, StompMessage } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { MESSAGE_ID } from '../../protocol/transport-headers.js';
import type { MetricNames } from './metric-names.js';

const SYSTEMS = { rabbitmq: 'rabbitmq', activemq: 'activemq', artemis: 'activemq', generic: 'stomp' };
const TEMPORARY = /^\/(?:(?:remote-)?temp-(?:queue|topic)|reply-queue)\//;
const WILDCARD = /[./][*#>](?:\.|$)/;

export function brokerAttributes(info: StompConnectionInfo | undefined): Attributes {
  const [, host, port] = /\/\/\[?(.*?)\]?:(\d+)(?:\/|$)/.exec(info?.endpoint ?? '') ?? [];
  return defined({
    'messaging.system': SYSTEMS[info?.dialect ?? 'generic'],
    'server.address': host,
    'server.port': port === undefined ? undefined : Number(port),
  });
}

/** For span names and metrics, which need few values. A temporary destination is new for each connection. */
export function destinationAttributes(destination: string, names: MetricNames): Attributes {
  if (TEMPORARY.test(destination)) return { 'messaging.destination.temporary': true };
  const template = names.templateOf(destination);
  return template === undefined
    ? { 'messaging.destination.name': destination }
    : { 'messaging.destination.template': template };
}

/** For a span, which has room for the full name where metrics have only a template. */
export function nameAttribute(destination: string): Attributes {
  return TEMPORARY.test(destination) ? {} : { 'messaging.destination.name': destination };
}

/** For the span of a wildcard's message: the wildcard is the template, and the message's own topic is the name. */
export function wildcardAttributes({ destination, source }: StompMessage): Attributes {
  const template = source.spec.destination;
  return WILDCARD.test(template)
    ? { 'messaging.destination.template': template, 'messaging.destination.name': destination }
    : {};
}

export function messageAttributes(headers: StompHeaders): Attributes {
  return defined({
    'messaging.message.id': headers[MESSAGE_ID] ?? headers['message-id'],
    'messaging.message.conversation_id': headers['correlation-id'],
  });
}

export function errorType(error: unknown): string {
  if (error instanceof StompError) return error.code;
  return error instanceof Error ? error.constructor.name : '_OTHER';
}

export function defined(attributes: Attributes): Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}
