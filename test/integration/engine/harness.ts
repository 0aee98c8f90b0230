export * from './connections-and-brokers.js';
