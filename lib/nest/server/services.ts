import { AsyncResource } from 'node:async_hooks';
import type { Clock } from '../../common/clock.js';
import { InflationBudget, StompConnection } from '../../engine/internal.js';
import { Codec, type Packet } from '../../messaging/codec.js';
import { Isolation } from '../delivery/crashes/isolation.js';
import { JournalReader } from '../delivery/crashes/journal-reader.js';
import type { SubscriptionConfig } from '../delivery/subscription-config.js';
import type { SharedServices } from '../delivery/pipeline.js';
import type { StompOptions } from '../options.js';
import { ServerConnections } from '../sending/connections.js';
import { EventSender } from '../sending/event-sender.js';
import { Publisher } from '../sending/publisher.js';
import type { TransportSettings } from '../settings.js';
import { Telemetry } from '../telemetry/telemetry.js';
import { consumingOptionsOf } from './client-id.js';
import { StartGate } from './start-gate.js';

/** What the consumers of one server share. */
export interface ConsumerServices extends SharedServices {
  readonly clock: Clock;
  readonly options: StompOptions;
  readonly journalReader: JournalReader;
  readonly connection: StompConnection;
  readonly connections: ServerConnections;
  readonly publisher: Publisher;
  readonly budget: InflationBudget;
  readonly gate: StartGate;
  /** The asynchronous context of `listen()`. Each delivery's own context starts from it. */
  readonly origin: AsyncResource;
  /** True while the application's start-up hooks have yet to finish. */
  readonly isInitializing: () => boolean;
  /** True between `pause()` and `resume()`. */
  readonly isPaused: (destination: string) => boolean;
}

/** What a `ServerStomp` gives to its listener. */
export interface ServerParts extends Pick<
  ConsumerServices,
  'reporter' | 'invoker' | 'isInitializing' | 'isPaused'
> {
  /** Calls the dispatch hook of the same connection's client. */
  readonly onDispatch: ((packet: Packet) => void) | undefined;
}

/** It does no I/O. `onGateOpen` is called when handlers that were held back may start. */
export function createServices(
  settings: TransportSettings,
  configs: readonly SubscriptionConfig[],
  { reporter, invoker, isInitializing, isPaused, onDispatch }: ServerParts,
  onGateOpen: () => void,
): ConsumerServices {
  const { options, identity, clock } = settings;
  const connection = new StompConnection(consumingOptionsOf(settings, configs));
  const consumesEvents = configs.some(({ eventHandlers }) => eventHandlers.length > 0);
  const connections = new ServerConnections(connection, consumesEvents, options, (...created) =>
    reporter.follow(...created),
  );
  const publisher = new Publisher(connections);
  const codec = new Codec(settings, reporter, onDispatch);
  const telemetry = new Telemetry(settings.options, () => connection.info);
  return {
    options,
    identity,
    clock,
    connection,
    connections,
    publisher,
    codec,
    telemetry,
    reporter,
    invoker,
    isInitializing,
    isPaused,
    origin: new AsyncResource('StompServer'),
    events: new EventSender(codec, telemetry, (message, done) => publisher.send(message, done)),
    budget: new InflationBudget(),
    isolation: new Isolation(),
    journalReader: new JournalReader(options, (queue) => connection.likelyAddressOf(queue)),
    gate: new StartGate(onGateOpen),
  };
}
