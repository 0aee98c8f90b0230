import { Random } from './random.js';
import { CONTROL, TRIALS } from './trials.js';

/** Room for the backlog at a fault, and for what is handled during the recovery from it. */
const EVENTS_PER_FAULT = { single: 2000, batched: 8000 };
/** With the default heart-beats, a silent stall alone takes up to half a minute. */
const SLOW_KIND = 'silent stall';

/** Which faults strike, in which order, and at which event. Without `events`, the trial has as few as it needs. */
export function planTrial(name, { seed, events, short }) {
  const trial = TRIALS[name];
  const random = new Random(`${seed}/plan`);
  const quick = trial.kinds.filter((kind) => kind !== SLOW_KIND);
  const kinds = random.shuffle(short ? quick : [...trial.kinds, ...quick]);
  // At first all workers are on the node that declared the queues. On a cluster, this kills their leader.
  if (kinds.includes('broker SIGKILL')) kinds.unshift(...kinds.splice(kinds.indexOf('broker SIGKILL'), 1));
  return plan({ ...trial, kinds, name, seed }, events, random);
}

export function planControl({ seed }) {
  return plan({ ...CONTROL, name: 'control', seed }, undefined, new Random(`${seed}/control`));
}

function plan(trial, given, random) {
  const { kinds, isBatched, name } = trial;
  const least = (kinds.length + 1) * EVENTS_PER_FAULT[isBatched ? 'batched' : 'single'];
  const events = given ?? least;
  if (events < least) throw new RangeError(`--events must be at least ${least} for the trial "${name}".`);
  const interval = events / (kinds.length + 1);
  const place = (kind, index) => ({ kind, at: Math.round(interval * (index + 1 - random.next() / 4)) });
  return { consumers: 2, ...trial, events, schedule: kinds.map(place) };
}
