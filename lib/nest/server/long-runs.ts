import { messageIdOf } from '../../engine/internal.js';
import { quote } from '../../protocol/error.js';
import { labelOf } from '../delivery/handler-config.js';
import type { Consumer } from './consumer.js';

const LONG_RUN_MS = 60_000;

/** Finds the runs that have lasted a minute, each once. It is polled, so that a run needs no timer of its own. */
export class LongRuns {
  /** The runs that started up to this time have been reported, or had ended in time. */
  private reportedUntil = -Infinity;

  /** One warning for each subscription in which runs have passed the minute since the last call. */
  newWarnings(consumers: Iterable<Consumer>): string[] {
    const [from, to] = [this.reportedUntil, performance.now() - LONG_RUN_MS];
    this.reportedUntil = to;
    return [...consumers].flatMap(({ config, deliveries }) => {
      const [first, ...others] = [...deliveries].filter(
        ({ runStartedAt }) => runStartedAt !== undefined && runStartedAt > from && runStartedAt <= to,
      );
      if (!first) return [];
      const id = quote(messageIdOf(first.message) ?? first.message.headers['message-id'] ?? '');
      const messages = others.length > 0 ? `message ${id} and ${others.length} more` : `message ${id}`;
      const advice =
        config.timeout === undefined ? ' If it hangs, the option "timeout" can end such runs.' : '';
      return [`A handler of ${labelOf(config)} has been running for a minute, on ${messages}.${advice}`];
    });
  }
}
