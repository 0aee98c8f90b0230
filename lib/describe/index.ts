export { describeStomp } from './describe-stomp.js';
export type {
  StompBrokerDescription,
  StompConnectionDescription,
  StompDescription,
  StompHandlerDescription,
  StompJson,
  StompReplyAddresses,
  StompResolvedOptions,
  StompSendDescription,
  StompSendsDescription,
  StompSubscriptionDescription,
} from './description.js';
