export * from './apps-and-clients.js';
