export { toBrokerConfig, type StompBrokerConfigOptions } from './broker-config.js';
export {
  toAsyncApi,
  type StompAsyncApiDocument,
  type StompAsyncApiOptions,
} from './async-api/to-async-api.js';
export { checkStomp, type StompProblem } from './check-stomp.js';
export { describeStomp } from './describe-stomp.js';
export type {
  StompBrokerDescription,
  StompConnectionDescription,
  StompDescription,
  StompHandlerDescription,
  StompJson,
  StompMessageDescription,
  StompReplyAddresses,
  StompResolvedOptions,
  StompSchemaDescription,
  StompSendDescription,
  StompSendsDescription,
  StompSubscriptionDescription,
} from './description.js';
