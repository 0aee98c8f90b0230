export * from './recording-handlers.js';
