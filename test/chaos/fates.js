// What each event is, and what the handler does with it. The workers and the verdict all ask here, so they agree.
import { draw } from './random.js';

/** The transport's default. */
const ATTEMPTS = 3;
const FAILURE_RATE = 0.05;
const THROWER_INTERVAL = 1000;
const HANGER_INTERVAL = 2000;
/** Each ends a process several times, and a new process takes a second to load. */
const MAX_KILLERS = 10;
const MIN_KILLER_INTERVAL = 10_000;
const BAD_ROWS = 100;
/** A breaker cannot tell bad events from an outage until a good one has followed them. */
const GOOD_TAIL = 100;
/** A prime, so that the bad events and the large ones fall on all keys. */
const KEYS = 53;

/**
 * A good event must be handled, and any other dead-lettered. The foreign sender's events have negative ids.
 * @returns {'good' | 'throws' | 'hangs' | 'kills' | 'refused' | 'bad row'}
 */
export function fateOf(id, { events, hasBadMessages, refusalInterval, isBatched }) {
  if (id < 0) return id % 2 === 0 ? 'good' : 'throws';
  if (id >= events - GOOD_TAIL) return 'good';
  if (isBatched) return id % Math.floor(events / BAD_ROWS) === 7 ? 'bad row' : 'good';
  if (id % THROWER_INTERVAL === 0) return 'throws';
  if (refusalInterval && id % refusalInterval === 11) return 'refused';
  if (!hasBadMessages) return 'good';
  if (id % HANGER_INTERVAL === 333) return 'hangs';
  const killerInterval = Math.max(MIN_KILLER_INTERVAL, Math.ceil(events / MAX_KILLERS));
  return id % killerInterval === 2222 ? 'kills' : 'good';
}

/** Chance never fails the last attempt, so that no good event deserves a dead letter. */
export function failsByChance(seed, id, attempt) {
  return attempt < ATTEMPTS && draw(seed, id, attempt) < FAILURE_RATE;
}

export function keyOf(id) {
  return `key-${id % KEYS}`;
}

/** Large events come in runs, since a run of them is what fills a window that counts bytes. */
export function paddingOf(id) {
  const place = id % THROWER_INTERVAL;
  if (place < 40) return 6000;
  return place >= 500 && place < 520 ? 30_000 : 0;
}
