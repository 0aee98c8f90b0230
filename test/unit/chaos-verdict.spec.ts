// A chaos run proves a promise only if its check can fail. Each case breaks one promise in a ledger that passes.
import { describe, expect, it, jest } from '@jest/globals';
import { Ledger } from '../chaos/ledger.js';
import { problemsOf } from '../chaos/verdict.js';
import { untilWhileProgressing } from '../chaos/waiting.js';

const EVENTS = 200;
const BAD = 0;
/** Two events of one key. */
const [EARLIER, LATER] = [1, 54];
const TRIAL = { events: EVENTS, isOrdered: true, caller: 'patient', hasBystander: true };

function cleanRun() {
  const ledger = new Ledger(TRIAL);
  const ids = Array.from({ length: EVENTS }, (_, id) => id);
  const good = ids.filter((id) => id !== BAD);
  ledger.enterEmits({ confirmed: ids, rejected: [] });
  ledger.enterRuns({ runs: EVENTS, throws: 0, successes: EVENTS, sharedEvents: 1 });
  ledger.enterRequests({ answers: 1, errors: [] });
  ledger.enterDeadLetter({ id: BAD }, 'Event 0 was chosen to fail.');
  for (const id of good) ledger.enterOutput({ id, input: `message-${id}` });
  const runLog = good.map((id) => ({ id, outcome: 'effect' }));
  const bystander = { sent: 1, errors: [] as string[], duplicates: 0, missing: 0 };
  return { ledger, runLog, bystander, promises: { promisesOneOutput: true, isClean: false } };
}

type Run = ReturnType<typeof cleanRun>;
const judge = ({ ledger, runLog, bystander, promises }: Run) =>
  problemsOf({ ...TRIAL, ...promises, ...ledger.totals(runLog), bystander });

const BREACHES: [string, (run: Run) => unknown][] = [
  ['neither an output nor', ({ ledger }) => ledger.enterEmits({ confirmed: [EVENTS], rejected: [] })],
  ['out of order', ({ runLog }) => runLog.unshift({ id: LATER, outcome: 'effect' })],
  ['outputs were repeated', ({ ledger }) => ledger.enterOutput({ id: 1, input: 'message-1' })],
  ['runs that failed', ({ ledger }) => ledger.enterOutput({ id: 1, ofFailedRun: true })],
  [
    'good events were dead-lettered',
    ({ ledger }) => ledger.enterDeadLetter({ id: 1 }, 'The partner is down.'),
  ],
  ['the wrong reason', ({ ledger }) => ledger.enterDeadLetter({ id: BAD }, 'The process crashed 3 times.')],
  ['ran 127 times', ({ runLog }) => runLog.push(...Array(127).fill({ id: BAD, outcome: 'failure' }))],
  ['requests failed', ({ ledger }) => ledger.enterRequests({ answers: 0, errors: ['STOMP_TIMEOUT'] })],
  ['errors hit the bystander', ({ bystander }) => bystander.errors.push('Connection closed')],
  ['got 1 events twice', ({ bystander }) => bystander.duplicates++],
  ['missed 1 events', ({ bystander }) => bystander.missing++],
];

describe("the chaos run's verdict", () => {
  it.each(BREACHES)('reports "%s"', (words, breach) => {
    const run = cleanRun();
    expect(judge(run)).toEqual([]);
    breach(run);
    expect(judge(run)).toEqual([expect.stringContaining(words)]);
  });

  it('allows an event to be handled again after a crash, but not after a clean restart', () => {
    const run = cleanRun();
    run.runLog.push({ id: EARLIER, outcome: 'effect' });
    run.ledger.enterOutput({ id: EARLIER, input: 'a second message' });
    expect(judge(run)).toEqual([]);
    run.promises.isClean = true;
    expect(judge(run)).toEqual([
      expect.stringContaining('came twice'),
      expect.stringContaining('effect twice'),
    ]);
  });

  it('ends a run in which nothing has been handled for a minute', async () => {
    const waiting = untilWhileProgressing('the end', () => false, {
      ledger: new Ledger(TRIAL),
      signal: new AbortController().signal,
    });
    const clock = jest.spyOn(performance, 'now').mockReturnValue(performance.now() + 60_001);
    await expect(waiting.finally(() => clock.mockRestore())).rejects.toThrow('Nothing was handled for 60 s');
  });
});
