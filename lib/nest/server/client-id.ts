import { randomUUID } from 'node:crypto';
import { isDurableSubscription, type StompConnectionOptions } from '../../engine/internal.js';
import { keepsOrder, type SubscriptionConfig } from '../delivery/subscription-config.js';
import type { TransportSettings } from '../settings.js';

/** With slower heart-beats, a cut would keep every handler waiting for too long. */
const MAX_HEARTBEAT_MS = 30_000;

/**
 * The options of the connection that consumes. With a handler that keeps order, it gets a `client-id` of its own.
 *
 * After a cut, the old session holds the earlier messages until the broker notices. A broker that admits each
 * `client-id` once refuses the new session until then, so later messages cannot overtake them.
 */
export function consumingOptionsOf(
  { options, engine }: TransportSettings,
  configs: readonly SubscriptionConfig[],
): StompConnectionOptions {
  // A random id would give a durable subscription a new name at each start.
  const needsOwnId = configs.some(({ headers }) => isDurableSubscription(headers));
  if (
    !configs.some(keepsOrder) ||
    !canOutwaitOldSession(engine) ||
    needsOwnId ||
    'client-id' in engine.connectHeaders
  )
    return options;
  return {
    ...options,
    connectHeaders: { ...options.connectHeaders, 'client-id': `nestjs-stomp-${randomUUID()}` },
  };
}

/** True if the broker is sure to notice a cut soon, and the connection keeps trying until then. */
function canOutwaitOldSession({
  endpoints,
  connectHeaders,
  reconnect,
}: TransportSettings['engine']): boolean {
  const beatsOften = endpoints.every(
    ({ heartbeat: { outgoing } }) => outgoing > 0 && outgoing <= MAX_HEARTBEAT_MS,
  );
  return beatsOften && !('heart-beat' in connectHeaders) && reconnect.attempts === Infinity;
}
