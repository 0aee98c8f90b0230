import { createHash } from 'node:crypto';
import { messageIdOf, type StompMessage } from '../../engine/internal.js';

/** How many messages a policy remembers by their key, beyond those that it has in hand. */
export const REMEMBERED_MESSAGES = 10_000;

/**
 * A short key that is the same for a message, its redeliveries and its copies. Messages without an id count as one
 * if they have the same body. Crash journals store this key, so it must never change.
 */
export function keyOf(message: StompMessage): string {
  return createHash('sha256')
    .update(messageIdOf(message) ?? message.body)
    .digest('base64url');
}
