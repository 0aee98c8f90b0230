import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';

export function unsupported(broker: string, what: string, remedy: string): StompError {
  return new StompError('STOMP_UNSUPPORTED', `${broker} cannot ${what}. ${remedy}`);
}

/** The error for a frame that the broker is certain to refuse. Not writing that frame keeps the session alive. */
export function certainRefusal(brokerMessage: string): StompError {
  return new StompError('STOMP_REFUSED', brokerMessage, { brokerMessage });
}

/** Throws unless each of these headers is a whole number. The broker would end the session over any other value. */
export function requireNumbers(headers: StompHeaders, names: readonly string[]): void {
  for (const name of names) {
    const value = headers[name];
    if (value !== undefined && !/^\d{1,15}$/.test(value)) {
      throw new StompError('STOMP_INVALID_MESSAGE', `Header "${name}" must be a whole number.`);
    }
  }
}

/** Spells the topic wildcard for "any number of words", `#` or `>`, as the broker does. */
export function spellWildcard(destination: string, wildcard: '#' | '>'): string {
  if (!destination.startsWith('/topic/')) return destination;
  return destination.replace(/(?<=^\/topic\/|\.)[#>](?=\.|$)/g, wildcard);
}
