import * as check from '../common/option-checks.js';
import { inNamespace, type StompConnectionOptions } from '../engine/internal.js';
import type { StompError } from '../protocol/error.js';
import type { StompDeadLetter } from './dead-letter.js';

/** How far an operation has come. */
export interface StompDeadLetterCounts {
  /** The dead letters that were read. */
  readonly read: number;
  /** Those of them that passed the filters. */
  readonly matched: number;
  /** Those of them that were replayed or dropped; in a dry run, that would be. The others are still there. */
  readonly removed: number;
}

/** Where the dead letters are, and which are meant. A dead letter must pass every filter that is set; by default none is. */
export interface StompListOptions {
  /** How to reach the broker. Its `namespace` is added to the queue, `origin` and `to`. Default: `stomp://localhost:61613`. */
  connection?: StompConnectionOptions;
  /** Only those with this id, or one of these. */
  id?: string | readonly string[];
  /** Only those whose reason holds this text, in any letter case. */
  reason?: string;
  /** Only those whose error has the class of this name. */
  errorType?: string;
  /** Only those that were sent to this destination. A plain name is a queue. */
  origin?: string;
  /** Only those that this group gave up. */
  group?: string;
  /** Only those that failed at this time or later. */
  since?: Date;
  /** Only those that failed before this time. */
  until?: Date;
  /** Stops after this many have passed the filters. Default: no limit. */
  limit?: number;
  /** Milliseconds without a dead letter that count as the end of the queue. Default 1000. */
  idleTimeout?: number;
  /** Stops early, which loses nothing. The operation then fails with `STOMP_ABORTED`. */
  signal?: AbortSignal;
  /** Called whenever a count has changed. */
  onProgress?: (counts: StompDeadLetterCounts) => void;
}

/** Which dead letters to drop. */
export interface StompDropOptions extends StompListOptions {
  /** Reports what would happen, and leaves every dead letter in its queue. Default `false`. */
  dryRun?: boolean;
  /** Called for each dead letter that passed the filters. With an `error`, it is still in its queue. */
  onOutcome?: (letter: StompDeadLetter, error?: StompError) => void;
}

/** Which dead letters to replay, where to, and how fast. */
export interface StompReplayOptions extends StompDropOptions {
  /** The queue to send them to. For a group's dead letter, a topic means that group's queue. Default: the origin. */
  to?: string;
  /** The most messages a second. Default: no limit. */
  rate?: number;
  /** Also replays those whose copy a filter on the broker may drop, or may lack a JMS message's content. Default `false`. */
  force?: boolean;
  /**
   * Gives the body to send in place of the dead letter's own, or `undefined` to send that unchanged. If it throws,
   * the dead letter stays in its queue. Default: none.
   */
  transform?: (
    letter: StompDeadLetter,
  ) => string | Uint8Array | undefined | Promise<string | Uint8Array | undefined>;
}

const date: check.Check<Date> = (value, name) => {
  const time = (value as Partial<Date> | null)?.getTime?.();
  if (Number.isFinite(time)) return value as Date;
  throw check.invalidOption(name, 'must be a valid Date');
};

const LIST_CHECKS = {
  connection: check.object<StompConnectionOptions>(),
  id: check.listOf(check.nonEmptyString),
  reason: check.nonEmptyString,
  errorType: check.nonEmptyString,
  origin: check.nonEmptyString,
  group: check.nonEmptyString,
  since: date,
  until: date,
  limit: check.integer(1),
  idleTimeout: check.duration(1),
  signal: check.object<AbortSignal>(),
  onProgress: check.callable<StompListOptions['onProgress']>(),
};

const DROP_CHECKS = {
  ...LIST_CHECKS,
  dryRun: check.boolean,
  onOutcome: check.callable<StompDropOptions['onOutcome']>(),
};

export const checkListOptions = check.shape(LIST_CHECKS);
export const checkDropOptions = check.shape(DROP_CHECKS);
export const checkReplayOptions = check.shape({
  ...DROP_CHECKS,
  to: check.nonEmptyString,
  rate: check.number(0.001),
  force: check.boolean,
  transform: check.callable<StompReplayOptions['transform']>(),
});

/** As in a handler's pattern, a plain name is a queue, and the connection's namespace is added. */
export function toDestination(name: string, connection: StompConnectionOptions | undefined): string {
  return inNamespace(name.startsWith('/') ? name : `/queue/${name}`, connection?.namespace);
}
