import { BACKSLASH_ESCAPING, ESCAPING } from '../protocol/escaping.js';
import type { StompHeaders } from '../protocol/frame.js';
import { MESSAGE_ID } from '../protocol/transport-headers.js';
import { activemqSubscribing, requireName } from './activemq-subscribing.js';
import { ACTIVEMQ_COPIES } from './copy-rules.js';
import type { Dialect } from './dialect.js';
import { generic, jmsSendHeaders } from './generic.js';
import { ACTIVEMQ_WIRE } from './wire-rules.js';

/** Each run of a repeating message has a message id of its own. This header has the id that the sender gave. */
const SCHEDULE_ID = 'x-schedule-id';

/** ActiveMQ Classic, and so Amazon MQ for ActiveMQ. */
export const activemq: Dialect = {
  ...generic,
  name: 'activemq',
  recognises: ({ server }) => server?.startsWith('ActiveMQ') ?? false,

  unescapesConnect: true,
  // At 1.0 it decodes escapes, but writes none.
  escaping: (version) => [version, version === '1.0' ? BACKSLASH_ESCAPING : ESCAPING[version]],
  meaningOf: ({ headers }) => ({ answersOurFrame: 'receipt-id' in headers, fatal: false }),
  // The body is a Java stack trace.
  errorText: (error) => error.headers.message ?? generic.errorText(error),

  knownToSendReceipts: true,
  holdsSmallWrites: true,
  refusalEndsSession: 'no',
  sendHeaders(message) {
    // Without a name it would close the socket without a word.
    requireName(message.destination);
    const headers = jmsSendHeaders(message, 'AMQ_SCHEDULED_DELAY');
    // The scheduler would copy our id into every run, and an inbox would drop all but the first. Its own ids differ.
    if (repeats(headers) && MESSAGE_ID in headers) {
      headers[SCHEDULE_ID] = headers[MESSAGE_ID]!;
      delete headers[MESSAGE_ID];
    }
    return headers;
  },
  textOmitsLength: true,
  // It hands our UTF-8 to Java as modified UTF-8, which has no characters of four bytes.
  unreadableText: /[\ud800-\udfff]/,
  delayNeedsProbe: true,

  ...activemqSubscribing,
  // It commits what is left of a transaction after refusing a SEND.
  confirmsBeforeCommit: true,
  sharesCommits: true,
  refusedCommitSpendsAcks: true,
  ackRetention: (version) => (version === '1.2' ? 'until-disconnect' : 'until-abort'),

  isTemporary: (destination) => /^\/remote-temp-(queue|topic)\/ID:[^,?]+$/.test(destination),
  copies: ACTIVEMQ_COPIES,
  wire: ACTIVEMQ_WIRE,
};

function repeats({ AMQ_SCHEDULED_REPEAT: times, AMQ_SCHEDULED_CRON: cron }: StompHeaders): boolean {
  return (times !== undefined && Number(times) > 0) || Boolean(cron);
}
