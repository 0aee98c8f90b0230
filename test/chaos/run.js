// npm run chaos -- [flags]
//
//   --short      each fault once, and fewer events. Without --target, only the trials of .ci/run
//   --target     a broker or a group of the launcher; may be repeated. Default: all
//   --trial      a trial of trials.js; may be repeated. Default: all, and the control
//   --seed       fixes the faults' order and places, and which runs throw, but not the timing. Default 1
//   --events     the confirmed events in each trial. Default 100,000
//   --set        the launcher's set of brokers, which is wiped before and after. Default 1
//   --deadline   the minutes after which the command cleans up and fails. The default grows with the work
//
// The producer and each consumer are processes. The targets are the launcher's brokers, the two clusters with quorum
// queues, and the pair. Except in the trial `batches`, the handler is transactional and emits one output for each
// event. It throws on 5% of first and second attempts, and always throws for one event in 1,000.
//
// Faults strike at seeded places in the stream, while messages are in flight. In a "late cut", the broker notices the
// cut a second after the clients. The bystander is another team's AMQP or JMS application. It publishes to a topic that
// our consumers read as a group, and it reads that topic as a group of its own.
//
// After the last fault, the outputs and dead letters are read from the broker. The command fails unless:
// - every good event has an output and no dead letter;
// - every bad event has a dead letter with the right reason, after at most 40 runs;
// - no run that failed has left an output;
// - each key's events first took effect in order;
// - on ActiveMQ, no message of the `refusals` trial has two outputs;
// - in the `restarts` trial, no request failed and nothing happened twice;
// - the bystander saw no refusal, lost connection, duplicate or gap;
// - no minute passed without progress, and every fault could strike;
// - the control, a consumer that acks first, loses events.
//
// In the report, a fault has "lasted" until a broker accepts logins, the new consumer has loaded, or the proxy passes
// bytes again. "Recovery" runs from then until the processes that were hit are working in new sessions.
// A failed run keeps the logs of its processes, in the folder that it names at the start.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseOptions } from './options.js';
import { planControl, planTrial } from './plan.js';
import { describeFault, ledgerTable, recoveryTable } from './report.js';
import { Target } from './target.js';
import { runTrial } from './trial.js';
import { problemsOf } from './verdict.js';
import { abortable } from './waiting.js';

async function main() {
  const options = parseOptions();
  const signal = stopSignal(options.deadlineMinutes);
  const runs = options.runs.map(({ target, trials }) => ({
    target: new Target(target, options.set),
    plans: trials.map((name) => planTrial(name, options)),
  }));
  if (options.hasControl) runs[0].plans.push(planControl(options));
  const logFolder = mkdtempSync(join(tmpdir(), 'nestjs-stomp-chaos-'));
  const results = [];
  const problems = [];

  console.log(`Seed ${options.seed}. The workers log to ${logFolder}.`);
  for (const { target, plans } of runs) {
    const trials = plans.map((plan) => ({ ...fitTo(target, plan), logFolder }));
    try {
      for await (const result of runOn(target, trials, signal)) {
        if (!result.error) results.push(result);
        const found = result.error ? [result.error.message] : problemsOf(result);
        problems.push(...found.map((problem) => `${result.name}: ${problem}`));
      }
    } catch (error) {
      problems.push(`${target.name}: ${error.message}`);
      if (signal.aborted) break;
    }
  }

  if (results.length > 0) console.log(`\n${ledgerTable(results)}\n\n${recoveryTable(results)}\n`);
  if (problems.length > 0) throw new Error(['FAILED', ...problems].join('\n'));
  rmSync(logFolder, { recursive: true });
  console.log('Passed: every promise held.');
}

function fitTo(target, plan) {
  const { family, name, takesBystander } = target;
  if (plan.hasBystander && !takesBystander)
    console.log(`${name}-${plan.name}: no bystander, because this target listens only for STOMP.`);
  return {
    ...plan,
    name: `${name}-${plan.name}`,
    hasBystander: plan.hasBystander && takesBystander,
    refusalInterval: plan.hasRefusals && family.refusalInterval,
    // Larger events would pass the 32 MiB after which the ack leaves the transaction.
    promisesOneOutput: plan.hasRefusals && family.acksInTransaction,
  };
}

/** Yields the result of each trial. The target starts empty, and nothing of it is left afterwards. */
async function* runOn(target, trials, signal) {
  try {
    console.log(`${target.name}: starting`);
    await target.wipe();
    await abortable(target.start(), signal);
    for (const trial of trials) {
      const onFault = (fault) => console.log(`${trial.name}: ${describeFault(fault)}`);
      yield await runTrial(target, trial, { signal, onFault }).catch((error) => ({ ...trial, error }));
      signal.throwIfAborted();
      // A trial that has failed may have left a node down.
      await abortable(target.start(), signal);
    }
  } finally {
    await target.wipe();
  }
}

/** Brokers outlive this process, so whatever would end it must unwind the run instead. */
function stopSignal(deadlineMinutes) {
  const controller = new AbortController();
  const stop = (message) => controller.abort(new Error(message));
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => stop(`Stopped by ${name}.`));
  process.on('uncaughtException', (error) => stop(error.stack));
  setTimeout(stop, deadlineMinutes * 60_000, `Not done within --deadline (${deadlineMinutes} min).`).unref();
  return controller.signal;
}

try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
