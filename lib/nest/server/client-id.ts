import { randomUUID } from 'node:crypto';
import { isDurableSubscription, type StompConnectionOptions } from '../../engine/internal.js';
import { keepsOrder, type HandlerConfig } from '../delivery/handler-config.js';
import type { TransportSettings } from '../settings.js';

/**
 * The options of the connection that consumes. With a handler that keeps order, it gets a `client-id` of its own.
 *
 * After a cut, the old session holds the earlier messages until the broker notices. A broker that admits each
 * `client-id` once refuses the new session until then, so later messages cannot overtake them.
 */
export function consumingOptionsOf(
  { options, engine }: TransportSettings,
  configs: readonly HandlerConfig[],
): StompConnectionOptions {
  // Without our heart-beats, the broker might never notice the cut.
  const sendsHeartbeats = engine.endpoints.every(({ heartbeat }) => heartbeat.outgoing > 0);
  // A random id would give a durable subscription a new name at each start.
  const needsOwnId = configs.some(({ headers }) => isDurableSubscription(headers));
  if (!configs.some(keepsOrder) || !sendsHeartbeats || needsOwnId || 'client-id' in engine.connectHeaders)
    return options;
  return {
    ...options,
    connectHeaders: { ...options.connectHeaders, 'client-id': `nestjs-stomp-${randomUUID()}` },
  };
}
