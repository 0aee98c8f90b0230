export { StompTestKit, type StompTestKitOptions } from './test-kit.js';
export type { StompTestMessage } from './traffic.js';
