import { AsyncResource } from 'node:async_hooks';
import { messageIdOf, type StompMessage } from '../engine/internal.js';
import { pickHeaders } from '../messaging/propagation.js';
import { quote } from '../protocol/error.js';

/** Only a message that has failed has one. */
const failureContexts = new WeakMap<StompMessage, AsyncResource>();

/**
 * Call it where a handler's failure is first seen. A guard or an interceptor may have set up an `AsyncLocalStorage`
 * there, as nestjs-cls and pino do, which has ended by the time that the transport logs the outcome.
 */
export function rememberLogContext(message: StompMessage): void {
  failureContexts.set(message, new AsyncResource('StompFailure'));
}

/** Runs `write` in the asynchronous context in which the message's handler has failed, if it has. */
export function inLogContextOf(message: StompMessage, write: () => void): void {
  const context = failureContexts.get(message);
  if (context) context.runInAsyncScope(write);
  else write();
}

/** In quotes. Without a lasting id, it is the broker's id for this delivery. */
export function idForLog(message: StompMessage): string {
  return quote(messageIdOf(message) ?? message.headers['message-id'] ?? '');
}

/** The end of a log line, such as ` [tenant="acme"]`. Empty if the message has none of the headers. */
export function headersForLog({ headers }: StompMessage, names: readonly string[]): string {
  const pairs = Object.entries(pickHeaders(headers, names) ?? {}).map(
    ([name, value]) => `${name}=${quote(value)}`,
  );
  return pairs.length === 0 ? '' : ` [${pairs.join(' ')}]`;
}
