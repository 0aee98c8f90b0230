import type { StompDeadLetter } from './dead-letter.js';
import { toDestination, type StompListOptions } from './options.js';

export type Filter = (letter: StompDeadLetter) => boolean;

/** A dead letter that lacks what a filter asks about does not pass it. */
export function filterOf({
  connection,
  id,
  reason,
  errorType,
  origin,
  group,
  since,
  until,
}: StompListOptions): Filter {
  const ids = id === undefined ? undefined : new Set([id].flat());
  const words = reason?.toLowerCase();
  const destination = origin === undefined ? undefined : plainOrigin(toDestination(origin, connection));
  return (letter) =>
    (!ids || ids.has(letter.id)) &&
    (!words || (letter.reason ?? '').toLowerCase().includes(words)) &&
    (!errorType || letter.errorType === errorType) &&
    (!destination || plainOrigin(letter.origin ?? '') === destination) &&
    (!group || letter.group === group) &&
    (!since || (letter.failedAt !== undefined && letter.failedAt >= since)) &&
    (!until || (letter.failedAt !== undefined && letter.failedAt < until));
}

/** `/amq/queue/orders` and `/queue/orders` are one queue. */
function plainOrigin(destination: string): string {
  return destination.replace(/^\/amq(?=\/queue\/)/, '');
}
