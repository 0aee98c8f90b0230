import type { StompFrame } from '../protocol/frame.js';
import { REPLIES, routedAddressOf, TOPIC } from './artemis-addresses.js';
import { withJmsNames } from './artemis-jms-names.js';
import { artemisSubscribing } from './artemis-subscribing.js';
import { ARTEMIS_COPIES } from './copy-rules.js';
import type { Dialect } from './dialect.js';
import { generic, jmsSendHeaders } from './generic.js';
import { ARTEMIS_WIRE } from './wire-rules.js';

/** Errors that give no cause. The first would quote all headers of the message instead. */
const UNEXPLAINED = new Map([
  [
    'AMQ339011',
    'Error sending message. Usually the account may not send there, or the address is full or a wildcard',
  ],
  [
    'AMQ339016',
    'Error creating subscription. Usually the account lacks a right, or the queue has its max-consumers',
  ],
  [
    'AMQ339017',
    'Error unsubscribing. Usually the account lacks the right deleteNonDurableQueue or deleteAddress',
  ],
]);
const NO_SUCH_ADDRESS = 'AMQ339001';
const MISSING_ADDRESS_ADVICE =
  'Declare it on the broker, or turn on auto-create-addresses and auto-create-queues. If it is declared without /queue/ or /topic/, set the option jmsNames.';
const MISSING_REPLY_ADDRESS_ADVICE = `Each caller creates its own reply address, so the address setting auto-create-addresses must be on for ${REPLIES}#.`;
const QUEUE_DELETED = /^consumer with ID .* disconnected by server$/;
/** Errors about a SEND, an ACK or the connection. Any other that has no `receipt-id` refuses a SUBSCRIBE. */
const NOT_ABOUT_SUBSCRIBE = /^AMQ(?:33901[1-478]|33902[56]|339031|229014) /;

/** ActiveMQ Artemis, on an acceptor with or without `anycastPrefix` and `multicastPrefix`. */
export const artemis: Dialect = {
  ...generic,
  ...artemisSubscribing,
  name: 'artemis',
  // There is no `server` header at STOMP 1.0, and it can be hidden. The session id is always eight hex digits.
  recognises: ({ server, session = '' }) =>
    server?.startsWith('ActiveMQ-Artemis') ?? /^[\da-f]{8}$/.test(session),

  meaningOf(error, version) {
    const brokerMessage = generic.errorText(error).replace(':', '');
    // It does not say which subscription has ended, so all are made again.
    if (QUEUE_DELETED.test(brokerMessage)) return { answersOurFrame: false, fatal: true };
    const answersOurFrame = 'receipt-id' in error.headers || !NOT_ABOUT_SUBSCRIBE.test(brokerMessage);
    return { answersOurFrame, fatal: version === '1.2' };
  },
  errorText,
  withJmsNames: () => withJmsNames(artemis),

  // At STOMP 1.2, after any ERROR. The sends behind the refused one may take effect, and get no receipt.
  refusalEndsSession: 'yes',
  routeKey({ destination }) {
    // Topics and reply addresses can be countless, and rights are usually given by the first word.
    const isOneOfMany = destination.startsWith(TOPIC) || destination.startsWith(REPLIES);
    return isOneOfMany ? destination.split('.', 1)[0]! : destination;
  },
  sendHeaders(message) {
    const { address, type } = routedAddressOf(message.destination);
    const headers = jmsSendHeaders(message, 'AMQ_SCHEDULED_DELAY');
    headers.destination = address;
    // Even over the sender's, which may have been passed on from a message of the other kind.
    if (type) headers['destination-type'] = type;
    return headers;
  },
  knownToSendReceipts: true,
  textOmitsLength: true,

  // It takes a NACK for an ACK, and deletes the message.
  supportsNack: false,
  // It applies an ACK at once, and ABORT does not undo that.
  transactionalAcks: false,
  confirmsBeforeCommit: true,
  reusesTransactionIds: true,

  // It has no temp queues for STOMP, but a multicast subscription ends with its connection.
  replyAddress(unique) {
    const address = REPLIES + unique;
    return { address, subscribe: { destination: address, 'subscription-type': 'MULTICAST' } };
  },
  isTemporary: (destination) => /^stomp-replies\.[\w-]{1,64}$/.test(destination),
  // The address goes with its caller. A later reply would create it again, which takes a right and a setting.
  refusesLateReplies: true,
  versionThatSurvivesErrors: '1.1',
  copies: ARTEMIS_COPIES,
  wire: ARTEMIS_WIRE,
};

function errorText(error: StompFrame): string {
  const code = error.headers.message?.slice(0, 'AMQ339011'.length) ?? '';
  const explanation = UNEXPLAINED.get(code);
  if (explanation) return `${code} ${explanation}`;
  const brokerMessage = generic.errorText(error);
  if (code !== NO_SUCH_ADDRESS) return brokerMessage;
  return `${brokerMessage}. ${brokerMessage.includes(REPLIES) ? MISSING_REPLY_ADDRESS_ADVICE : MISSING_ADDRESS_ADVICE}`;
}
