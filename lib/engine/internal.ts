// What the layers above may use of the engine. Users get index.ts.
export { isDurableSubscription } from '../dialects/artemis-addresses.js';
export { isBrokerHeader } from '../dialects/broker-headers.js';
export type {
  BrokerDeadLetter,
  BrowsingRules,
  QueueQuestions,
  QueueState,
} from '../dialects/browsing-rules.js';
export { BROWSING } from '../dialects/browsing.js';
export type { Dialect } from '../dialects/dialect.js';
export { headersInNamespace, inNamespace, isInNamespace } from '../dialects/namespace.js';
export { warningForUnknownBroker } from '../dialects/known-losses.js';
export type { Access, AccessQuestion } from '../dialects/probing.js';
export { crashJournalOf, deadLetterQueueOf } from '../dialects/queue-names.js';
export type { StompConnectionEvents, StompConnectionInfo } from './config/events.js';
export type { StompConnectionOptions, StompHeaderValues } from './config/options.js';
export { CONNECTION_CHECKS, resolveSettings, type Settings } from './config/settings.js';
export { StompConnection } from './connection/connection.js';
export { contentTypeOf, declaredCharset, decodeText, decompress, parseJson } from './messages/body.js';
export {
  attemptOf,
  copyOf,
  deadLetterCopies,
  messageIdOf,
  sendBestCopy,
  type AddedHeaders,
  type LastAttempt,
} from './messages/copies.js';
export { copyRiskOf } from './messages/copy-risk.js';
export { InflationBudget } from './messages/inflation.js';
export { StompMessage } from './messages/message.js';
export { planRequeue, type Requeue } from './messages/requeue.js';
export { ATTEMPT, PUBLISHED_TO } from '../protocol/transport-headers.js';
export { toOutgoing, type OutgoingMessage, userHeaders } from './messages/outgoing.js';
export { SUBSCRIPTION_CHECKS } from './receiving/subscribe-options.js';
export type { StompSubscription } from './receiving/subscription.js';
export { Send, SendAtomically, SendRequest, type Done } from './sending/operations.js';
export type { PendingSend } from './sending/pending-sends.js';
export type { MessageListener } from './session/session-subscription.js';
