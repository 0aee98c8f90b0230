export * from './queues-and-senders.js';
