import { setImmediate as nextTurn } from 'node:timers/promises';
import { finishesWithin } from '../../common/waiting.js';
import { InflationBudget, StompConnection } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import { Codec } from '../../messaging/codec.js';
import { Isolation } from '../delivery/crashes/isolation.js';
import type { HandlerConfig } from '../delivery/handler-config.js';
import type { Invoker } from '../delivery/invocation.js';
import type { Reporter } from '../reporter.js';
import { ServerConnections } from '../sending/connections.js';
import { EventSender } from '../sending/event-sender.js';
import { Publisher } from '../sending/publisher.js';
import type { TransportSettings } from '../settings.js';
import { Telemetry } from '../telemetry/telemetry.js';
import { Consumer } from './consumer.js';
import { StartGate } from './start-gate.js';

/** A server from `listen()` to `close()`: its connections and its consumers. */
export class Listener {
  readonly connection: StompConnection;
  readonly connections: ServerConnections;
  readonly consumers: readonly Consumer[];
  private draining: Promise<void> | undefined;
  private deadline = 0;

  constructor(
    settings: TransportSettings,
    configs: readonly HandlerConfig[],
    private readonly reporter: Reporter,
    invoker: Invoker,
    isInitializing: () => boolean,
  ) {
    const { options, identity } = settings;
    const connection = (this.connection = new StompConnection(options));
    const consumesEvents = configs.some(({ eventHandlers }) => eventHandlers.length > 0);
    const connections = (this.connections = new ServerConnections(
      connection,
      consumesEvents,
      options,
      (...created) => reporter.follow(...created),
    ));
    const publisher = new Publisher(connections);
    const codec = new Codec(settings, reporter);
    const telemetry = new Telemetry(settings.options, () => connection.info);
    const services = {
      ...{
        options,
        identity,
        connection,
        connections,
        publisher,
        codec,
        telemetry,
        reporter,
        invoker,
        isInitializing,
      },
      clock: settings.clock,
      events: new EventSender(codec, telemetry, (message, done) => publisher.send(message, done)),
      budget: new InflationBudget(),
      isolation: new Isolation(),
      gate: new StartGate(() => this.dispatch()),
    };
    this.consumers = configs.map((config) => new Consumer(config, services));

    const onDisconnect = (error = new StompError('STOMP_CLOSED', 'The server has been closed.')): void =>
      this.consumers.forEach((consumer) => consumer.onDisconnect(error));
    connection.on('disconnect', onDisconnect).on('close', onDisconnect);
  }

  get isDraining(): boolean {
    return this.draining !== undefined;
  }

  /** No handler runs unless every subscription has been accepted. */
  async start(): Promise<void> {
    await this.connection.open();
    await Promise.all(this.consumers.map((consumer) => consumer.subscribe()));
    for (const consumer of this.consumers) {
      consumer.start();
      // With all backlogs under way at once, V8 would take every later message for long-lived, at twice the CPU.
      if (consumer.isBusy) await nextTurn();
    }
  }

  /** Starts the messages that were held back. */
  dispatch(): void {
    for (const consumer of this.consumers) consumer.dispatch();
  }

  /** Starts no more handlers, and waits up to `gracePeriod` for those that are running. */
  drain(): Promise<void> {
    return (this.draining ??= this.awaitHandlers());
  }

  /** There is no UNSUBSCRIBE: brokers ignore the acks that follow one. What is left goes back at DISCONNECT. */
  async close(): Promise<void> {
    await this.drain();
    await Promise.all(this.consumers.map((consumer) => consumer.close()));
    await this.connections.close(Math.max(this.deadline - performance.now(), 0));
    await this.connection.closeWithin(Math.max(this.deadline - performance.now(), 0));
  }

  private async awaitHandlers(): Promise<void> {
    const { gracePeriod } = this.connection.settings;
    this.deadline = performance.now() + gracePeriod;
    const drained = Promise.all(this.consumers.map((consumer) => consumer.drain()));
    if (await finishesWithin(gracePeriod, drained)) return;

    for (const consumer of this.consumers.filter(({ isBusy }) => isBusy)) {
      const { config } = consumer;
      const late = config.isManual ? 'did not finish, or did not call context.ack(),' : 'did not finish';
      const problem = `A handler of ${config.destination} ${late} within gracePeriod (${gracePeriod} ms).`;
      const fate =
        this.connection.dialect?.keepsMessages({ ...config, ack: 'client-individual' }) === false
          ? 'Its messages are lost, because the broker keeps none without a queue or a group.'
          : 'The broker will deliver its messages again.';
      this.reporter.logger.warn(`${problem} ${fate}`);
      consumer.abortHandlers(new StompError('STOMP_CLOSED', problem));
    }
  }
}
