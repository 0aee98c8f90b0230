// What each trial runs, and which faults strike it. The header of run.js has the method and the checks.

const CRASHES = ['broker SIGKILL', 'consumer SIGKILL'];
const CLASSIC_FAULTS = [...CRASHES, 'consumer SIGTERM', 'cut', 'one-way stall', 'silent stall'];

/** A good event can be running at three deaths: twice beside an event that kills, and then at a fault's SIGKILL. */
const GUARDS = { timeout: 3000, maxCrashes: 4 };

/**
 * @typedef {object} Trial
 * @property {string[]} kinds Its faults.
 * @property {number} [consumers] How many instances run. Default 2.
 * @property {object} [options] The options of the handler.
 * @property {boolean} [hasBadMessages] Some events hang their handler, kill their consumer, or have odd headers.
 * @property {boolean} [hasMixedSizes] Some events have 6 KB, and some 30 KB.
 * @property {boolean} [isOrdered] The events have keys. The broker gives each key, or the whole queue, to one instance.
 * @property {boolean} [hasRefusals] The broker refuses the output of some events.
 * @property {'impatient' | 'patient'} [caller] Requests come from callers that close early, or that wait.
 * @property {boolean} [hasBystander] Another team's publisher and group share a topic with the consumers.
 * @property {boolean} [isClean] Nothing crashes, so nothing may repeat.
 * @property {boolean} [isBatched] The handler inserts batches into PostgreSQL.
 */

/** @type {Record<string, Trial>} */
export const TRIALS = {
  defaults: { kinds: CLASSIC_FAULTS },
  'bad-messages': { kinds: CLASSIC_FAULTS, options: GUARDS, hasBadMessages: true },
  ordered: {
    kinds: [...CRASHES, 'cut', 'late cut', 'outage', 'rolling restart'],
    consumers: 3,
    options: { ...GUARDS, breaker: true },
    isOrdered: true,
    hasMixedSizes: true,
  },
  refusals: {
    kinds: ['consumer SIGKILL', 'cut', 'late cut', 'outage', 'rolling restart'],
    consumers: 3,
    options: { breaker: true },
    hasRefusals: true,
    caller: 'impatient',
    hasBystander: true,
  },
  restarts: {
    kinds: ['rolling restart', 'restart beside a slow event'],
    consumers: 3,
    options: GUARDS,
    isOrdered: true,
    hasMixedSizes: true,
    caller: 'patient',
    hasBystander: true,
    isClean: true,
  },
  batches: {
    kinds: [...CRASHES, 'database outage'],
    options: { batch: { size: 500, wait: 200 }, breaker: true },
    isBatched: true,
  },
};

/** A consumer that acks first. It must lose events, or the faults prove nothing. */
export const CONTROL = {
  kinds: ['consumer SIGKILL', 'consumer SIGKILL', 'consumer SIGKILL'],
  isControl: true,
};
