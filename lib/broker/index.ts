export { StompError } from '../protocol/error.js';
export { StompBroker } from './broker.js';
export type { StompBrokerClient, StompBrokerEvents, StompBrokerMessage, StompBrokerQueue } from './events.js';
export type { StompBrokerLogin, StompBrokerOptions } from './options.js';
