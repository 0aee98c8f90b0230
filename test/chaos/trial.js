import { audit } from './audit.js';
import { FAULTS } from './faults.js';
import { isOnline, Pipeline } from './pipeline.js';
import { Random } from './random.js';
import { readRunLog } from './run-log.js';
import { until, untilWhileProgressing } from './waiting.js';

const ODD_HEADERS_LEAD = 600;

/** Runs one pipeline through its schedule of faults. Rejects if one of them could not strike, or was not survived. */
export async function runTrial(target, trial, { signal, onFault }) {
  const startedAt = performance.now();
  const random = new Random(`${trial.seed}/faults`);
  const pipeline = new Pipeline(target, trial, signal);
  const faults = [];
  let bystander;
  try {
    await pipeline.start();
    for (const { kind, at } of trial.schedule) {
      if (trial.hasBadMessages) {
        // Just ahead of the fault, so that it finds them in the queue or being retried.
        await reach(pipeline, at - ODD_HEADERS_LEAD, kind);
        await pipeline.sendOddHeaders();
      }
      await reach(pipeline, at, kind);
      faults.push(await inflict(pipeline, kind, random));
      onFault(faults.at(-1));
    }
    pipeline.feed.pace = 'rush';
    await audit(pipeline);
    bystander = await pipeline.stopVisitors();
  } finally {
    await pipeline.close();
  }
  const totals = pipeline.ledger.totals(readRunLog(pipeline.files.runLog));
  return { ...trial, ...totals, bystander, faults, duration: performance.now() - startedAt };
}

/** Waits for a moment, at or after the event `at`, at which the workers have messages in flight. */
async function reach(pipeline, at, kind) {
  const { feed, producer, consumers, sharesWorkEvenly } = pipeline;
  const isBusy = ({ status }) => status.doneInSession > 0 && status.inFlight > 0;
  const isDue = () => {
    const isPast = feed.furthest >= at;
    const areConsumersBusy = sharesWorkEvenly
      ? consumers.every(isBusy)
      : consumers.some(isBusy) && consumers.every(isOnline);
    // A bad event can keep one consumer away for seconds, in which the other would use up the events.
    feed.pace = isPast && !areConsumersBusy ? 'trickle' : 'rush';
    return isPast && areConsumersBusy && isBusy(producer);
  };
  await untilWhileProgressing(`event ${at}`, () => isDue() || feed.isExhausted, pipeline);
  if (feed.isExhausted) throw new Error(`The events ran out before "${kind}" could strike.`);
}

async function inflict(pipeline, kind, random) {
  const { victims, strike, mend } = FAULTS[kind](pipeline, random);
  const { feed, ledger, producer, consumers, sharesWorkEvenly, signal } = pipeline;
  const at = feed.furthest;
  const before = victims.map(({ status }) => status);
  const inFlight = (victims.length > 0 ? victims : consumers).reduce(
    (sum, { status }) => sum + status.inFlight,
    0,
  );
  const hasRecovered = (victim, index) => {
    const { session, doneInSession } = victim.status;
    const mayBeIdle = victim !== producer && !sharesWorkEvenly;
    return isOnline(victim) && session !== before[index].session && (mayBeIdle || doneInSession > 0);
  };

  const struckAt = performance.now();
  feed.pace = 'hold';
  await strike();
  const endedAt = performance.now();
  feed.pace = 'trickle';
  await until(
    `recovery from "${kind}"`,
    () => victims.every(hasRecovered) && ledger.lastProgressAt > endedAt,
    signal,
  );
  const recovery = performance.now() - endedAt;
  feed.pace = 'hold';
  await mend?.();
  return { kind, at, inFlight, lasted: endedAt - struckAt, recovery };
}
