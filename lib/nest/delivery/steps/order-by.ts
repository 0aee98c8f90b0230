import { isPending, Sequence, whenReady, type Eventually } from '../../../common/sequence.js';
import { messageOf, quote, StompError } from '../../../protocol/error.js';
import type { Delivery } from '../delivery.js';
import { labelOf, type SubscriptionConfig, type MessageFunction } from '../subscription-config.js';
import type { PayloadReader } from '../payload-reader.js';
import { Semaphore } from '../semaphore.js';
import type { Done, Next, Step } from '../step.js';
import { readOnlyContext, refusePromise } from '../user-functions.js';

const MAX_KEY_ATTEMPTS = 3;

/** Gives a message's key, or `undefined` for a message that has no place in any order. */
export type KeyReader = (delivery: Delivery) => Eventually<string | undefined>;

/** Sends a message down the pipeline when the order of its key allows. */
export type KeyedNext = (key: string | undefined, delivery: Delivery, next: Next, done: Done) => void;

/** Reads each message's key, and passes the messages to `inTurn` in the order of their arrival. */
export function orderBy(keyOf: KeyReader, inTurn: KeyedNext, onNoKeys: () => void): Step {
  // A deserializer may take longer for one message than for the next.
  const arrivals = new Sequence();
  let isFirstMessage = true;

  return (next) => (delivery, done) =>
    arrivals.add(
      () => keyOf(delivery),
      (key) => {
        // Once a message has had a key, one without is no sign of a mistake.
        if (isFirstMessage && key === undefined) onNoKeys();
        isFirstMessage = false;
        inTurn(key, delivery, next, done);
      },
      (error) => {
        // Without its key it could overtake others, so it is not run. The decode step reports this.
        delivery.unreadable = { error };
        inTurn(undefined, delivery, next, done);
      },
    );
}

/**
 * Runs the messages of one key one at a time, each until it is settled. A key stays locked across a reconnect,
 * so a redelivery waits for the handler that is still running.
 */
export function oneAtATime(): KeyedNext {
  const locks = new Map<string, Semaphore>();
  return (key, delivery, next, done) => {
    if (key === undefined) return next(delivery, done);
    const lock = locks.get(key) ?? new Semaphore(1);
    locks.set(key, lock);
    delivery.order = 'queued';
    const run = (): void => {
      delivery.order = 'first';
      next(delivery, (failure) => {
        lock.release();
        if (lock.isIdle && locks.get(key) === lock) locks.delete(key);
        done(failure);
      });
    };
    lock.acquire(delivery, run, done);
  };
}

/** The warning for a subscription whose messages have had no key. */
export function noKeysWarning(config: SubscriptionConfig): string {
  const cause =
    typeof config.orderBy === 'string'
      ? `the header ${quote(config.orderBy)}. Check its name, and that this broker shows it to consumers`
      : 'a key. Check what the function returns';
  return `orderBy keeps no order on ${labelOf(config)} so far, because no message has had ${cause}.`;
}

export function keyInHeader(name: string): KeyReader {
  return ({ message: { headers, source } }) => {
    const header = Object.hasOwn(headers, name) ? name : source.dialect.renamedHeaders?.get(name);
    return header === undefined ? undefined : toKey(headers[header]);
  };
}

export function keyInPayload(
  read: MessageFunction<unknown>,
  pattern: string,
  payloads: PayloadReader,
  attempts: number,
): KeyReader {
  /** A deserializer that hangs uses an attempt. Later messages must wait for the key, so it gets only a few. */
  function peek(delivery: Delivery): Eventually<unknown> {
    const payload = payloads.peek(delivery);
    if (!isPending(payload)) return payload;
    return payload.catch((error: StompError) => {
      const isLast = delivery.attempt >= Math.min(attempts, MAX_KEY_ATTEMPTS) || delivery.isSettled;
      if (error.code !== 'STOMP_TIMEOUT' || isLast) throw error;
      delivery.attempt++;
      return peek(delivery);
    });
  }

  return (delivery) =>
    whenReady(peek(delivery), (payload) => {
      try {
        return toKey(read(payload, readOnlyContext(delivery, pattern)));
      } catch (cause) {
        throw new StompError('STOMP_HANDLER_FAILED', `orderBy failed: ${messageOf(cause)}`, { cause });
      }
    });
}

function toKey(value: unknown): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  return JSON.stringify(refusePromise(value, 'the key itself'), (_, part: unknown) =>
    typeof part === 'bigint' ? String(part) : part,
  );
}
