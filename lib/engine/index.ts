export type { StompDialect } from '../dialects/dialect.js';
export { encodeFrame } from '../protocol/encoder.js';
export { StompError, type StompErrorCode } from '../protocol/error.js';
export type { StompAckMode, StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';
export { StompFrameParser, type StompFrameParserOptions } from '../protocol/parser.js';
export { validateFrame } from '../protocol/validation.js';
export { StompConnection } from './connection.js';
export type { StompConnectionEvents, StompConnectionInfo } from './events.js';
export type { StompMessage } from './message.js';
export type {
  StompConnectionOptions,
  StompCredentials,
  StompEndpoint,
  StompFrameOptions,
  StompHeaderValues,
  StompHeartbeatOptions,
  StompReconnectOptions,
  StompWaitOptions,
} from './options.js';
export type { StompMessageOptions, StompSendOptions } from './outgoing.js';
export type { StompPutBackOptions, StompPutBackResult } from './put-back.js';
export type { StompSubscribeOptions } from './subscribe-options.js';
export type { StompMessageListener, StompReceiveOptions, StompSubscription } from './subscription.js';
export type { StompTransaction } from './transaction.js';
