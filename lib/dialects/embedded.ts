import type { StompHeaders } from '../protocol/frame.js';
import { EMBEDDED_COPIES } from './copy-rules.js';
import type { Dialect } from './dialect.js';
import { commonSubscribeHeaders, generic, jmsSendHeaders } from './generic.js';
import {
  ACCESS_OK,
  briefSubscription,
  NO_ANSWER,
  type Access,
  type AccessQuestion,
  type Ask,
} from './probing.js';
import { EMBEDDED_WIRE } from './wire-rules.js';

/** This package's own `StompBroker`: generic STOMP, with groups and delays. */
export const embedded: Dialect = {
  ...generic,
  recognises: ({ server }) => server?.startsWith('nestjs-stomp-broker') ?? false,
  meaningOf: ({ headers }) => ({ answersOurFrame: 'receipt-id' in headers, fatal: true }),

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
  checkAccess,
  copies: EMBEDDED_COPIES,
  wire: EMBEDDED_WIRE,
};

/** It has no rights, and creates whatever is used. It refuses only an unknown kind of destination, or a selector. */
async function checkAccess(ask: Ask, { destination, selector }: AccessQuestion): Promise<Access> {
  const isKnown = /^\/(?:queue|topic|group-queue|temp-queue|remote-temp-queue)\/./s.test(destination);
  if (isKnown && selector === undefined) return ACCESS_OK;
  const headers: StompHeaders = isKnown
    ? { destination: '/temp-queue/probe', selector: selector! }
    : { destination };
  const { outcome, brokerMessage: reason } = await ask({ frames: briefSubscription(headers) });
  return outcome === 'refused'
    ? { status: 'forbidden', reason }
    : outcome === 'accepted'
      ? ACCESS_OK
      : NO_ANSWER;
}
