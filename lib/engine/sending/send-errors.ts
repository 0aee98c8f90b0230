import { StompError } from '../../protocol/error.js';
import type { Settings } from '../config/settings.js';

export function offlineTimeout(what: string, settings: Settings, outage: StompError | undefined): StompError {
  const why = outage?.message ?? `${settings.endpoints[0]!.label} has not answered yet.`;
  const message = `No connection came for ${what} within sendTimeout (${settings.sendTimeout} ms). ${why}`;
  return new StompError('STOMP_TIMEOUT', message, { cause: outage });
}

export function overflow(
  what: string,
  { maxPendingBytes }: Settings,
  { stall, outage }: { stall: StompError | undefined; outage: StompError | undefined },
): StompError {
  const reason = stall ? 'the broker is not confirming' : 'the connection is down';
  const message =
    `There is no room for ${what}: ${reason}, and what waits for it has ` +
    `reached maxPendingBytes (${maxPendingBytes}). Send it later, or raise that limit.`;
  return new StompError('STOMP_OVERFLOW', message, { cause: stall ?? outage });
}
