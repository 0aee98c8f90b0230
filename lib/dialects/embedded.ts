import { EMBEDDED_COPIES } from './copy-rules.js';
import type { Dialect } from './dialect.js';
import { commonSubscribeHeaders, generic, jmsSendHeaders } from './generic.js';
import { ACCESS_OK, NOT_CHECKED } from './probing.js';
import { EMBEDDED_WIRE } from './wire-rules.js';

/** This package's own `StompBroker`: generic STOMP, with groups and delays. */
export const embedded: Dialect = {
  ...generic,
  recognises: ({ server }) => server?.startsWith('nestjs-stomp-broker') ?? false,
  meaningOf: ({ headers }) => ({ refusal: 'receipt-id' in headers, fatal: true }),

  knownToSendReceipts: true,
  sendHeaders: (message) => jmsSendHeaders(message, 'x-delay'),
  subscribeHeaders(spec) {
    const headers = commonSubscribeHeaders(spec);
    headers['prefetch-count'] = String(spec.prefetch);
    if (spec.group) headers.group = spec.group;
    return headers;
  },
  groupQueueAddress: (topic, group) => `/group-queue/${group}/${topic.slice('/topic/'.length)}`,
  isTemporary: (destination) => destination.startsWith('/remote-temp-queue/'),
  // It has no rights, and creates whatever is used.
  checkAccess: (_ask, { destination }) =>
    Promise.resolve(/^\/(?:queue|topic)\//.test(destination) ? ACCESS_OK : NOT_CHECKED),
  copies: EMBEDDED_COPIES,
  wire: EMBEDDED_WIRE,
};
