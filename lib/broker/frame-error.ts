import { StompError } from '../protocol/error.js';

/** Thrown while a frame is handled, it becomes the ERROR frame that ends the connection. */
export function frameError(reason: string): StompError {
  return new StompError('STOMP_REFUSED', reason);
}
