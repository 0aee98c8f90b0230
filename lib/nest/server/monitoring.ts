import type { LoggerService } from '@nestjs/common';
import { messageIdOf } from '../../engine/internal.js';
import { quote } from '../../protocol/error.js';
import { labelOf } from '../delivery/handler-config.js';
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
  logger: LoggerService,
): () => void {
  const gauges = telemetry.gaugesFor(() => [...consumers].map(statsOf));
  let reportedUntil = -Infinity;
  const poll = (): void => {
    gauges.attach();
    const aMinuteAgo = performance.now() - LONG_RUN_MS;
    for (const consumer of consumers) {
      const warning = warningOfRunsStarted(consumer, reportedUntil, aMinuteAgo);
      if (warning) logger.warn(warning);
    }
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
function warningOfRunsStarted(
  { config, deliveries }: Consumer,
  after: number,
  until: number,
): string | undefined {
  const [first, ...others] = [...deliveries].filter(
    ({ runStartedAt }) => runStartedAt !== undefined && runStartedAt > after && runStartedAt <= until,
  );
  if (!first) return undefined;
  const id = quote(messageIdOf(first.message) ?? first.message.headers['message-id'] ?? '');
  const messages = others.length > 0 ? `message ${id} and ${others.length} more` : `message ${id}`;
  const advice = config.timeout === undefined ? ' If it hangs, the option "timeout" can end such runs.' : '';
  return `A handler of ${labelOf(config)} has been running for a minute, on ${messages}.${advice}`;
}
