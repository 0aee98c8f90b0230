import { createHash } from 'node:crypto';
import { RecentMap } from '../../common/recent-map.js';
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

/** What a policy knows about recent messages. It follows a message that has an id to its redeliveries and copies. */
export class MessageMemory<Value> {
  private readonly byKey = new RecentMap<string, Value>(REMEMBERED_MESSAGES);
  private readonly withoutId = new WeakMap<StompMessage, Value>();

  get(message: StompMessage): Value | undefined {
    return hasId(message) ? this.byKey.get(keyOf(message)) : this.withoutId.get(message);
  }

  set(message: StompMessage, value: Value): void {
    if (hasId(message)) this.byKey.set(keyOf(message), value);
    else this.withoutId.set(message, value);
  }

  /** Call it when a message is given up, so that its replay starts afresh. */
  forget(message: StompMessage): void {
    if (hasId(message)) this.byKey.delete(keyOf(message));
  }
}

function hasId(message: StompMessage): boolean {
  return messageIdOf(message) !== undefined;
}
