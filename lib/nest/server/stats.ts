import type { Consumer } from './consumer.js';

/** What one subscription of this instance is doing. The counts start at `listen()` or at `subscribe()`. */
export interface StompSubscriptionStats {
  /** What is subscribed to, such as `/queue/orders`. */
  destination: string;
  /** The group that shares the topic. */
  group: string | undefined;
  /** The same state as in health. */
  state: 'active' | 'paused' | 'down';
  /** The messages whose handlers are running. */
  running: number;
  /** The other messages that this instance holds, for example for their turn or for a retry. */
  waiting: number;
  /** Milliseconds since the oldest of the running handlers started. 0 if none is running. */
  oldestRunMs: number;
  /** The messages whose handlers have succeeded. */
  handled: number;
  /** The retries that have been scheduled. */
  retried: number;
  /** The dead letters that the broker has confirmed. */
  deadLettered: number;
}

/** @internal */
export function statsOf({ config, obstacle, deliveries, status, handled }: Consumer): StompSubscriptionStats {
  const now = performance.now();
  let [running, waiting, earliestStart] = [0, 0, now];
  for (const { runStartedAt, isSettled } of deliveries) {
    if (runStartedAt !== undefined) {
      running++;
      earliestStart = Math.min(earliestStart, runStartedAt);
    } else if (!isSettled) {
      waiting++;
    }
  }
  return {
    destination: config.destination,
    group: config.group,
    state: obstacle?.state ?? 'active',
    running,
    waiting,
    oldestRunMs: Math.round(now - earliestStart),
    handled,
    retried: status.countOf('retried'),
    deadLettered: status.countOf('deadLettered'),
  };
}
