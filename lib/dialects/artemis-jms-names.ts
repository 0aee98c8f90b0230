import type { StompHeaders } from '../protocol/frame.js';
import type { Dialect } from './dialect.js';
import type { Probe } from './probing.js';

const PREFIX = /^\/(queue|topic)\//;

/**
 * Artemis with the option `jmsNames`. The client takes `/queue/` and `/topic/` off each name, as an acceptor with
 * prefixes would. The routing type still says which of the two a name is.
 */
export function withJmsNames(artemis: Dialect): Dialect {
  return {
    ...artemis,
    sendHeaders(message) {
      const headers = withoutPrefix(artemis.sendHeaders(message), message.destination);
      // A JMS client reads this form, and so does the dialect.
      if (headers['reply-to']) headers['reply-to'] = headers['reply-to'].replace(PREFIX, '$1://');
      return headers;
    },
    subscribeHeaders: (spec) => withoutPrefix(artemis.subscribeHeaders(spec), spec.destination),
    durableQueue(spec) {
      const queue = artemis.durableQueue?.(spec);
      return queue && probeWithoutPrefix(queue, spec.destination);
    },
    mayCreateGroupQueue: (ask, spec) =>
      artemis.mayCreateGroupQueue!((probe) => ask(probeWithoutPrefix(probe, spec.destination)), spec),
    restoreDestination(headers, subscribed) {
      const [prefix] = PREFIX.exec(subscribed) ?? [];
      const { destination } = headers;
      // A message that came through an acceptor with prefixes has kept its own.
      if (prefix && destination && !PREFIX.test(destination)) headers.destination = prefix + destination;
    },
  };
}

/** A destination that was given in another form, such as `queue://name`, holds the broker's own name already. */
function withoutPrefix(headers: StompHeaders, given: string): StompHeaders {
  if (headers.destination && PREFIX.test(given))
    headers.destination = headers.destination.replace(PREFIX, '');
  return headers;
}

function probeWithoutPrefix(probe: Probe, given: string): Probe {
  const frames = probe.frames.map((frame) => ({
    ...frame,
    headers: withoutPrefix({ ...frame.headers }, given),
  }));
  return { ...probe, frames };
}
