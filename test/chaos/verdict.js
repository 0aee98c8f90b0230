import { fateOf } from './fates.js';

const ITEMS_SHOWN = 10;
/** One instance gives an event 13 runs and its probes. Another starts the count again, and an event may meet three. */
const MAX_RUNS_OF_BAD_EVENT = 40;
/** What the dead letter of each kind of bad event must give as its reason. */
const REASONS = {
  throws: /was chosen to fail/,
  hangs: /timeout/,
  kills: /process crashed/,
  refused: /forbidden/,
  'bad row': /violates check constraint/,
};

const OUTAGE_REASON = /partner is down/;

/** What is wrong with the result of a trial. Nothing, if it has passed. */
export function problemsOf(result) {
  if (result.isControl) {
    const problem = 'A consumer that acks first lost nothing, so the other runs prove nothing.';
    return result.lost.length > 0 ? [] : [problem];
  }
  const checks = [losses, deadLetters, order, repeats, requests, bystander];
  return checks.flatMap((check) => check(result)).filter(Boolean);
}

function losses({ events, confirmed, lost }) {
  return [
    confirmed < events && `Only ${confirmed} of ${events} events were confirmed.`,
    listing(lost, 'confirmed events have neither an output nor a dead letter'),
  ];
}

function deadLetters(result) {
  const { hasBadMessages, hasRefusals, crashes, mostRunsOfBadEvent } = result;
  const letters = [...result.deadLetters].map(([id, reason]) => ({ id, reason, fate: fateOf(id, result) }));
  const good = letters.filter(({ fate }) => fate === 'good');
  // A dead letter gives the last failure, and a bad event's last run may fall into an outage.
  const misnamed = letters.filter(
    ({ fate, reason }) => fate !== 'good' && !REASONS[fate].test(reason) && !OUTAGE_REASON.test(reason),
  );
  const describe = ({ id, reason }) => `${id} (${reason})`;
  return [
    listing(good.map(describe), 'good events were dead-lettered'),
    listing(misnamed.map(describe), 'dead letters give the wrong reason'),
    mostRunsOfBadEvent > MAX_RUNS_OF_BAD_EVENT && `A bad event ran ${mostRunsOfBadEvent} times.`,
    letters.length === 0 && 'Nothing was dead-lettered.',
    hasBadMessages && crashes === 0 && 'No event killed its consumer.',
    hasRefusals && !letters.some(({ fate }) => fate === 'refused') && 'No output was refused.',
  ];
}

function order({ isOrdered, effects, outOfOrder }) {
  if (!isOrdered) return [];
  return [effects === 0 && 'No event took effect.', listing(outOfOrder, 'events took effect out of order')];
}

function repeats({ leaks, isClean, promisesOneOutput, duplicates, repeatedOutputs, repeatedEffects }) {
  return [
    leaks > 0 && `${leaks} outputs come from handler runs that failed.`,
    promisesOneOutput && listing(repeatedOutputs, 'outputs were repeated'),
    isClean && duplicates > 0 && `${duplicates} outputs or dead letters came twice, though nothing crashed.`,
    isClean && listing(repeatedEffects, 'events took effect twice, though nothing crashed'),
  ];
}

function requests({ caller, answers, requestErrors }) {
  if (caller !== 'patient') return [];
  return [answers === 0 && 'No request was answered.', listing(requestErrors, 'requests failed')];
}

function bystander({ hasBystander, bystander: seen, sharedEvents }) {
  if (!hasBystander) return [];
  return [
    (seen.sent === 0 || sharedEvents === 0) && "The bystander's events did not reach our group.",
    listing(seen.errors, 'errors hit the bystander'),
    seen.duplicates > 0 && `The bystander's group got ${seen.duplicates} events twice.`,
    seen.missing > 0 && `The bystander's group missed ${seen.missing} events.`,
  ];
}

function listing(items, what) {
  return items.length > 0 && `${items.length} ${what}, among them ${items.slice(0, ITEMS_SHOWN).join(', ')}.`;
}
