export type {
  StompConnection,
  StompConnectionInfo,
  StompCredentials,
  StompDialect,
  StompEndpoint,
  StompFrame,
  StompHeaders,
  StompHeaderValues,
  StompMessage,
} from './engine/index.js';
export { ClientStomp } from './nest/client/client-stomp.js';
export { StompRecordBuilder, type StompRecord, type StompRecordOptions } from './messaging/record.js';
export { StompStatus, type StompEvents } from './nest/events.js';
export {
  StompHealthIndicator,
  type StompHealth,
  type StompHealthOptions,
} from './nest/module/stomp.health.js';
export { StompModule, type StompModuleAsyncOptions } from './nest/module/stomp.module.js';
export { getStompClientToken, getStompServerToken, InjectStompClient } from './nest/module/tokens.js';
export type {
  StompBatchOptions,
  StompBreakerOptions,
  StompHandlerOptions,
  StompOptions,
  StompRateLimitOptions,
  StompRetryOptions,
  StompSendsOptions,
} from './nest/options.js';
export { StompAckInterceptor } from './nest/context/ack.interceptor.js';
export { StompEvent, StompRequest } from './nest/context/handler.decorators.js';
export { StompHeader } from './nest/context/headers.decorator.js';
export { StompPermanentException } from './nest/context/permanent.exception.js';
export { StompRetryAfterException } from './nest/context/retry-after.exception.js';
export {
  ServerStomp,
  STOMP_TRANSPORT,
  type StompServerSubscribeOptions,
  type StompServerSubscription,
} from './nest/server/server-stomp.js';
export type { StompSubscriptionStats } from './nest/server/stats.js';
export type { StompAckAction } from './nest/context/failure.js';
export { StompContext, type StompAckPolicy } from './nest/context/stomp.context.js';
export { StompTransactional, StompTransactionInterceptor } from './nest/context/transaction.interceptor.js';
export { StompError, type StompErrorCode } from './protocol/error.js';
