import { labelOf } from '../delivery/subscription-config.js';
import { idForLog } from '../message-log.js';
import type { Reporter } from '../reporter.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { Consumer } from './consumer.js';
import { statsOf } from './stats.js';

const INTERVAL_MS = 1000;
const LONG_RUN_MS = 60_000;

/**
 * Shows the consumers on the gauges, and logs each run once when it has lasted a minute. It polls, so that a run
 * needs no timer of its own. Returns the function that stops it.
 */
export function startMonitoring(
  consumers: ReadonlySet<Consumer>,
  telemetry: Telemetry,
  reporter: Reporter,
): () => void {
  const gauges = telemetry.gaugesFor(() => [...consumers].map(statsOf));
  let reportedUntil = -Infinity;
  const poll = (): void => {
    gauges.attach();
    const aMinuteAgo = performance.now() - LONG_RUN_MS;
    for (const consumer of consumers) warnOfRunsStarted(consumer, reportedUntil, aMinuteAgo, reporter);
    reportedUntil = aMinuteAgo;
  };
  poll();
  const timer = setInterval(poll, INTERVAL_MS).unref();
  return () => {
    clearInterval(timer);
    gauges.detach();
  };
}

/** One line for all the runs in progress that started in this span of time. */
function warnOfRunsStarted(
  { config, deliveries }: Consumer,
  after: number,
  until: number,
  reporter: Reporter,
): void {
  const [first, ...others] = [...deliveries].filter(
    ({ runStartedAt }) => runStartedAt !== undefined && runStartedAt > after && runStartedAt <= until,
  );
  if (!first) return;
  const id = idForLog(first.message);
  const messages = others.length > 0 ? `message ${id} and ${others.length} more` : `message ${id}`;
  const advice = config.timeout === undefined ? ' If it hangs, the option "timeout" can end such runs.' : '';
  reporter.warnAbout(
    first.message,
    `A handler of ${labelOf(config)} has been running for a minute, on ${messages}.${advice}`,
  );
}
