import { parseArgs } from 'node:util';
import { TARGET_NAMES } from './target.js';
import { TRIALS } from './trials.js';

const TRIAL_NAMES = Object.keys(TRIALS);
const FULL_EVENTS = 100_000;
/** The short form has time for a few trials on each family of brokers: those that the family finds hardest. */
const SHORT_TRIALS = {
  rabbitmq4: ['bad-messages', 'restarts'],
  activemq6: ['refusals', 'batches'],
  artemis: ['ordered'],
};
/** For the default deadline: generous, since it is there to end a run that hangs. */
const MINUTES_PER_TRIAL = 4;
const EVENTS_PER_MINUTE = 10_000;

export function parseOptions() {
  const { values: flags } = parseArgs({
    options: {
      short: { type: 'boolean', default: false },
      target: { type: 'string', multiple: true },
      trial: { type: 'string', multiple: true },
      seed: { type: 'string', default: '1' },
      set: { type: 'string', default: '1' },
      events: { type: 'string' },
      deadline: { type: 'string' },
    },
  });
  const { short, seed } = flags;
  const targets = chosen(
    'target',
    flags.target ?? (short ? Object.keys(SHORT_TRIALS) : TARGET_NAMES),
    TARGET_NAMES,
  );
  const trialsOn = (target) =>
    chosen(
      'trial',
      flags.trial ?? (short && !flags.target ? SHORT_TRIALS[target] : TRIAL_NAMES),
      TRIAL_NAMES,
    );
  const runs = targets.map((target) => ({ target, trials: trialsOn(target) }));
  const given = flags.events ?? (short ? undefined : FULL_EVENTS);
  const events = given === undefined ? undefined : wholeNumber('events', given, 10_000_000);
  const minutesEach = MINUTES_PER_TRIAL + Math.floor((events ?? 0) / EVENTS_PER_MINUTE);
  const deadline =
    flags.deadline ?? runs.flatMap(({ trials }) => trials).length * minutesEach + MINUTES_PER_TRIAL;
  // The tests share set 0, which must not be killed.
  const set = wholeNumber('set', flags.set, 9);
  return {
    short,
    seed,
    set,
    hasControl: !flags.trial,
    runs,
    events,
    deadlineMinutes: wholeNumber('deadline', deadline, 20_000),
  };
}

function chosen(flag, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return [...new Set(names)];
  throw new RangeError(`--${flag} must be one of ${known.join(', ')}, not "${unknown}".`);
}

function wholeNumber(flag, text, max) {
  const number = Number(text);
  if (Number.isInteger(number) && number >= 1 && number <= max) return number;
  throw new RangeError(`--${flag} must be a whole number from 1 to ${max}, not "${text}".`);
}
