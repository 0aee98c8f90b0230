import { buildOf } from './builds.js';
import { TRANSPORT } from './rows/subjects.js';
import { Turns } from './turns.js';

const MAX_CPU_GROWTH = 1.05;

/** What a row works with: its broker, the options of the run, and its section of the report. */
export class Bench {
  constructor(options, broker, section) {
    Object.assign(this, { options, broker, section });
  }

  /** The counts of a job, at the scale of this run. */
  counts(count, warmUp = count / 5) {
    const scaled = (value) => Math.max(Math.round(value * this.options.scale), 1);
    return { count: scaled(count), warmUp: scaled(warmUp) };
  }

  /**
   * Runs `job` for each variant, round after round, and gives the medians by the variant's name. A variant adds to
   * the `shared` settings, and may have a `job` of its own. One with `isExtra` is left out of a short run.
   */
  async compare(job, shared, variants) {
    const entries = this.#choose(variants);
    const results = new Map(entries.map(([name]) => [name, []]));
    for (let round = 0; round < this.options.rounds; round++) {
      const turns = shared.turnLength ? new Turns() : undefined;
      const measure = async ([name, { job: run = job, ...variant }]) =>
        results
          .get(name)
          .push(await run({ size: 250, inFlight: 100, ...this.broker, turns, ...shared, ...variant }));
      // Nobody always goes first.
      const ordered = round % 2 ? entries.toReversed() : entries;
      if (turns) await Promise.all(ordered.map(measure));
      else for (const entry of ordered) await measure(entry);
    }
    return Object.fromEntries([...results].map(([name, rounds]) => [name, medians(rounds)]));
  }

  /** Reports our CPU beside that of the build that `--against` names, if it names one. */
  compareWithOlderBuild(work, results, name) {
    const { against } = this.options;
    const older = { [against]: results[`${name} at ${against}`], [name]: results[name] };
    this.section.result(work, older, { of: name, beside: against, by: 'cpu', atMost: MAX_CPU_GROWTH });
  }

  #choose(variants) {
    const { only = '', short, against } = this.options;
    const withOlderBuild = ([name, variant]) =>
      against && name === TRANSPORT
        ? [
            [name, variant],
            [`${name} at ${against}`, { ...variant, build: buildOf(against) }],
          ]
        : [[name, variant]];
    return Object.entries(variants)
      .filter(([name, { isExtra }]) => name.includes(only) && !(short && isExtra))
      .flatMap(withOlderBuild);
  }
}

/** The median of each figure over the rounds, also within the parts of a job that has several. */
function medians(rounds) {
  if (typeof rounds[0] !== 'object' || rounds[0] === null)
    return rounds.toSorted((a, b) => a - b)[rounds.length >> 1];
  return Object.fromEntries(
    Object.keys(rounds[0]).map((key) => [key, medians(rounds.map((round) => round[key]))]),
  );
}

/** One part of the results of a job that has several. */
export function partOf(results, part) {
  return Object.fromEntries(Object.entries(results).map(([name, parts]) => [name, parts[part]]));
}
