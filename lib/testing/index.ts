export { createStompContext, type StompTestContext, type StompTestContextOptions } from './test-context.js';
export { StompTestKit, type StompTestKitOptions } from './test-kit.js';
export type { StompScheduledMessage, StompTestMessage } from './traffic.js';
