import type { StompDeadLetter } from './dead-letter.js';
import {
  checkDropOptions,
  checkListOptions,
  checkReplayOptions,
  type StompDeadLetterCounts,
  type StompDropOptions,
  type StompListOptions,
  type StompReplayOptions,
} from './options.js';
import { Replayer } from './replayer.js';
import { Scan } from './scan.js';

/** Yields the dead letters that are in `queue` now, oldest first, and leaves them there. */
export async function* listDeadLetters(
  queue: string,
  options: StompListOptions = {},
): AsyncGenerator<StompDeadLetter, void, undefined> {
  yield* list(await Scan.open(queue, checkListOptions(options, '')));
}

/**
 * Sends the dead letters that are in `queue` now back to where they came from. Each is removed only when the
 * broker has confirmed its copy. If `removed` is less than `matched`, `onOutcome` has been told why.
 */
export async function replayDeadLetters(
  queue: string,
  options: StompReplayOptions = {},
): Promise<StompDeadLetterCounts> {
  return replay(await Scan.open(queue, checkReplayOptions(options, '')));
}

/** Deletes the dead letters that are in `queue` now, for good. Without a filter, that is all of them. */
export async function dropDeadLetters(
  queue: string,
  options: StompDropOptions = {},
): Promise<StompDeadLetterCounts> {
  return drop(await Scan.open(queue, checkDropOptions(options, '')));
}

// The command calls these three itself, because it also reports what the scan has learnt about the queue.

/** @internal */
export async function* list(scan: Scan): AsyncGenerator<StompDeadLetter, void, undefined> {
  try {
    for (let match; (match = await scan.next());) {
      scan.keep(match.message);
      yield match.letter;
    }
  } finally {
    await scan.close();
  }
}

/** @internal */
export async function replay(scan: Scan): Promise<StompDeadLetterCounts> {
  try {
    const replayer = new Replayer(scan);
    for (let match; (match = await scan.next());) await replayer.replay(match);
  } finally {
    await scan.close();
  }
  return scan.counts;
}

/** @internal */
export async function drop(scan: Scan): Promise<StompDeadLetterCounts> {
  try {
    for (let match; (match = await scan.next());) {
      scan.remove(match.message);
      scan.options.onOutcome?.(match.letter);
    }
  } finally {
    await scan.close();
  }
  return scan.counts;
}
