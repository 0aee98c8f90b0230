import { fateOf, keyOf } from './fates.js';

/** Sets what the producer and the callers were promised against what the consumers did, and what the broker holds. */
export class Ledger {
  #trial;
  #confirmed = new Set();
  #found = new Set();
  #missing = new Set();
  #rejections = {};
  #deadLetters = new Map();
  #inputsWithOutput = new Set();
  #repeatedOutputs = [];
  #duplicates = 0;
  #leaks = 0;
  #runs = 0;
  #throws = 0;
  #crashes = 0;
  #answers = 0;
  #requestErrors = [];
  #sharedEvents = 0;
  /** When the producer, a consumer or the audit last had anything to enter. */
  lastEntryAt = performance.now();
  /** When a handler last succeeded, or the audit last found a new event. */
  lastProgressAt = performance.now();

  constructor(trial) {
    this.#trial = trial;
  }

  get isBalanced() {
    return this.#missing.size === 0;
  }

  enterEmits({ confirmed, rejected }) {
    for (const id of confirmed) {
      this.#confirmed.add(id);
      if (!this.#found.has(id)) this.#missing.add(id);
    }
    for (const code of rejected) this.#rejections[code] = (this.#rejections[code] ?? 0) + 1;
    if (confirmed.length + rejected.length > 0) this.lastEntryAt = performance.now();
  }

  enterRuns({ runs, throws, successes, sharedEvents }) {
    this.#runs += runs;
    this.#throws += throws;
    this.#sharedEvents += sharedEvents;
    if (runs > 0) this.lastEntryAt = performance.now();
    if (successes > 0) this.lastProgressAt = performance.now();
  }

  enterRequests({ answers, errors }) {
    this.#answers += answers;
    this.#requestErrors.push(...errors);
  }

  /** An event has killed its consumer. Gives how many times that has happened. */
  enterCrash() {
    this.lastEntryAt = performance.now();
    return ++this.#crashes;
  }

  /** `input` is the broker's own id of the message that was handled. An emit that was sent twice has two. */
  enterOutput({ id, input, ofFailedRun }) {
    if (ofFailedRun) return void this.#leaks++;
    if (this.#inputsWithOutput.has(input)) this.#repeatedOutputs.push(id);
    this.#inputsWithOutput.add(input);
    this.#enterFound(id);
  }

  /** The audit may read a row many times. */
  enterRow(id) {
    if (!this.#found.has(id)) this.#enterFound(id);
  }

  enterDeadLetter({ id }, reason) {
    this.#deadLetters.set(id, reason);
    this.#enterFound(id);
  }

  /** @param {import('./run-log.js').Run[]} runLog */
  totals(runLog) {
    return {
      confirmed: this.#confirmed.size,
      rejections: this.#rejections,
      lost: [...this.#missing],
      /** The reason of each, by id. */
      deadLetters: this.#deadLetters,
      /** Outputs and dead letters beyond the first of an event. */
      duplicates: this.#duplicates,
      /** The events of which one message has given two outputs. */
      repeatedOutputs: this.#repeatedOutputs,
      /** Outputs of runs that failed, which their transactions should have held back. */
      leaks: this.#leaks,
      runs: this.#runs,
      throws: this.#throws,
      crashes: this.#crashes,
      answers: this.#answers,
      requestErrors: this.#requestErrors,
      /** How many events of the bystander's topic our own group has handled. */
      sharedEvents: this.#sharedEvents,
      ...this.#readEffects(runLog),
      mostRunsOfBadEvent: this.#mostRunsOfBadEvent(runLog),
    };
  }

  /** Only an event's first effect has a place in the order. After a crash, earlier events may take effect again. */
  #readEffects(runLog) {
    const seen = new Set();
    const newestOfKey = new Map();
    const outOfOrder = [];
    const repeatedEffects = [];
    for (const { id, outcome } of runLog) {
      // An emit that has failed may still arrive, at any time.
      if (outcome !== 'effect' || !this.#confirmed.has(id)) continue;
      if (seen.has(id)) repeatedEffects.push(id);
      else if (id < newestOfKey.get(keyOf(id))) outOfOrder.push(id);
      else newestOfKey.set(keyOf(id), id);
      seen.add(id);
    }
    return { effects: seen.size, outOfOrder, repeatedEffects };
  }

  /** Runs during an outage are the breaker's probes, and say nothing about the event. */
  #mostRunsOfBadEvent(runLog) {
    const runs = new Map();
    for (const { id, outcome } of runLog) {
      if (outcome === 'failure' && fateOf(id, this.#trial) !== 'good') runs.set(id, (runs.get(id) ?? 0) + 1);
    }
    return [...runs.values()].reduce((most, count) => Math.max(most, count), 0);
  }

  #enterFound(id) {
    if (this.#found.has(id)) this.#duplicates++;
    else this.lastProgressAt = performance.now();
    this.#found.add(id);
    this.#missing.delete(id);
    this.lastEntryAt = performance.now();
  }
}
