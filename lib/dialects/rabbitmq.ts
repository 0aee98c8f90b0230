import { quote } from '../protocol/error.js';
import { ESCAPING } from '../protocol/escaping.js';
import { certainRefusal, requireNumbers } from './checks.js';
import { RABBITMQ_COPIES } from './copy-rules.js';
import type { Dialect } from './dialect.js';
import { commonSendHeaders, generic } from './generic.js';
import { roundedDelayOf } from './queue-names.js';
import { rabbitmqAccess } from './rabbitmq-access.js';
import { delayedSendHeaders, targetDeclaration } from './rabbitmq-delay.js';
import { differingArgument } from './rabbitmq-probes.js';
import { RABBITMQ_QUEUES } from './rabbitmq-queues.js';
import { rabbitmqSubscribing } from './rabbitmq-subscribing.js';
import { RABBITMQ_WIRE } from './wire-rules.js';

const DESTINATION =
  /^(?:\/(?:queue|topic|amq\/queue)\/[^/]+|\/reply-queue\/.+|\/exchange\/[^/]+(?:\/[^/]*)?|[^/]+)$/;
const SHARED_ROUTE = /^\/(?:topic|reply-queue|exchange\/[^/]+)/;
const NUMERIC_HEADERS = ['priority', 'expiration', 'timestamp'];

/** Errors of the STOMP plugin itself. Any other comes from the broker behind it, and ends the session. */
const NOT_FATAL = /^(?:Invalid|Unknown|Missing|Bad transaction|Subscription not found|Message not found)/;
/** Errors about the session, an ACK, or a delivery that crossed an UNSUBSCRIBE: no receipt is owed for those. */
const NOT_ABOUT_A_FRAME =
  /connection_forced|shutdown|AMQP (?:connection|channel) died|Server cancelled|(?:Subscription|Message) not found|delivery (?:tag|acknowledgement)/i;

/** RabbitMQ with its STOMP or Web STOMP plugin. */
export const rabbitmq: Dialect = {
  ...generic,
  name: 'rabbitmq',
  // The `server` header can be hidden; the form of the session id cannot.
  recognises: ({ server, session = '' }) =>
    server?.startsWith('RabbitMQ') ?? /^session-[\w-]{22}$/.test(session),

  unescapesConnect: true,
  escaping: () => ['1.2', ESCAPING['1.2']],
  meaningOf(error) {
    const brokerMessage = generic.errorText(error);
    return { answersOurFrame: !NOT_ABOUT_A_FRAME.test(brokerMessage), fatal: !NOT_FATAL.test(brokerMessage) };
  },
  errorText(error) {
    const brokerMessage = generic.errorText(error);
    const argument = differingArgument(brokerMessage);
    if (argument === undefined) return brokerMessage;
    return `${brokerMessage}. The queue exists with another "${argument}": change or remove that header.`;
  },
  // A refused declaration closes the plugin's channel. The next frame may find it closed before the plugin knows why.
  isVagueError: ({ headers }) => headers.message === 'Processing error',

  knownToSendReceipts: true,
  refusalEndsSession: 'yes',
  silentRefusal:
    'RabbitMQ closes the connection like this when a full queue rejects a message (overflow: reject-publish).',
  sendCanBlockSession: true,
  routeKey({ destination, delay, headers }) {
    if (delay) return `${destination}\n${roundedDelayOf(delay)}`;
    const route = destination.startsWith('/queue/') ? destination : SHARED_ROUTE.exec(destination)?.[0];
    const user = headers['user-id'];
    return user === undefined ? (route ?? destination) : `${route ?? destination}\n${user}`;
  },
  sendHeaders(message) {
    requireDestination(message.destination);
    requireNumbers(message.headers, NUMERIC_HEADERS);
    if ('message-id' in message.headers) {
      throw certainRefusal("Invalid header: 'message-id' is not allowed on 'SEND'");
    }
    const headers = commonSendHeaders(message);
    if (message.delay) return delayedSendHeaders(message, message.delay, headers);
    if (message.timeToLive !== undefined) headers.expiration = String(message.timeToLive);
    return headers;
  },
  declaration: targetDeclaration,
  existingQueues: RABBITMQ_QUEUES,
  checkAccess: rabbitmqAccess,

  ...rabbitmqSubscribing,
  // It carries out a transaction step by step, and goes on to the ACK after some refusals.
  transactionalAcks: false,

  replyAddress: () => ({ address: '/temp-queue/replies' }),
  isTemporary: (destination) => /^\/reply-queue\/[^/]+$/.test(destination),
  copies: RABBITMQ_COPIES,
  wire: RABBITMQ_WIRE,
};

/** It would refuse these without ending the session, and so go on with the rest of a transaction. */
function requireDestination(destination: string): void {
  if (DESTINATION.test(destination)) return;
  throw certainRefusal(
    `Invalid destination: ${quote(destination)} is not a valid destination on RabbitMQ. ` +
      'Use /queue/, /topic/, /amq/queue/ or /exchange/, and write a "/" within a name as %2F.',
  );
}
