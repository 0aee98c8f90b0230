export {
  defineEvent,
  defineRequest,
  type StompContract,
  type StompEventContract,
  type StompPayload,
  type StompRequestContract,
} from './contract.js';
