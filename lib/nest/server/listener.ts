import { setImmediate as nextTurn } from 'node:timers/promises';
import type { StompConnection } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import { keepsOrder, labelOf, type SubscriptionConfig } from '../delivery/subscription-config.js';
import type { ServerConnections } from '../sending/connections.js';
import type { TransportSettings } from '../settings.js';
import { requireSubscribable, warnOfUnmetNeeds, withOtherProblems } from './access-checks.js';
import { laterNeedsOf } from './broker-needs.js';
import { Consumer } from './consumer.js';
import { startMonitoring } from './monitoring.js';
import { createServices, type ConsumerServices, type ServerParts } from './services.js';

/** A server from `listen()` to `close()`: its connections and its consumers. */
export class Listener {
  readonly connection: StompConnection;
  readonly connections: ServerConnections;
  private readonly services: ConsumerServices;
  private readonly current: Set<Consumer>;
  /** Those whose SUBSCRIBE or UNSUBSCRIBE is under way at run time. They do not count for health. */
  private readonly changing = new Set<Consumer>();
  private stopMonitoring: (() => void) | undefined;
  private draining: Promise<void> | undefined;
  private isDisconnecting = false;
  private deadline = 0;

  constructor(settings: TransportSettings, configs: readonly SubscriptionConfig[], server: ServerParts) {
    this.services = createServices(settings, configs, server, () => this.dispatch());
    this.connection = this.services.connection;
    this.connections = this.services.connections;
    this.current = new Set(configs.map((config) => new Consumer(config, this.services)));

    const onDisconnect = (error = new StompError('STOMP_CLOSED', 'The server has been closed.')): void =>
      [...this.current, ...this.changing].forEach((consumer) => consumer.onDisconnect(error));
    this.connection.on('disconnect', onDisconnect).on('close', onDisconnect);
  }

  get consumers(): Consumer[] {
    return [...this.current];
  }

  get isDraining(): boolean {
    return this.draining !== undefined;
  }

  /** No handler runs unless every subscription has been accepted. */
  async start(): Promise<void> {
    const { consumers } = this;
    const configs = consumers.map(({ config }) => config);
    const { options, reporter, telemetry } = this.services;
    const needs = laterNeedsOf(configs, options);
    await this.connection.open();
    await warnOfUnmetNeeds(this.connection, needs, reporter.logger);
    await this.subscribeAll(consumers);
    if (!this.isDraining) this.stopMonitoring = startMonitoring(this.current, telemetry, reporter);
    for (const consumer of consumers) {
      consumer.start();
      // With all backlogs under way at once, V8 would take every later message for long-lived, at twice the CPU.
      if (consumer.isBusy) await nextTurn();
    }
  }

  /** Adds subscriptions to a running server: all of them, or none. */
  async add(configs: readonly SubscriptionConfig[]): Promise<Consumer[]> {
    this.refuseIfDraining();
    const earlier = [...this.current, ...this.changing].filter((consumer) =>
      configs.some((config) => repeats(config, consumer.config)),
    );
    const duplicate = earlier.find(({ isDraining }) => !isDraining);
    if (duplicate) {
      const problem = `This handler is subscribed to ${labelOf(duplicate.config)} already.`;
      throw new StompError('STOMP_INVALID_OPTION', problem);
    }
    const consumers = configs.map((config) => new Consumer(config, this.services));
    for (const consumer of consumers) this.changing.add(consumer);
    try {
      // One that is still draining holds older messages, which must not be overtaken.
      await this.remove(earlier);
      for (const config of configs) await requireSubscribable(this.connection, config);
      this.refuseIfDraining();
      for (const consumer of consumers) await consumer.subscribe();
      this.refuseIfDraining();
    } catch (error) {
      await this.remove(consumers).catch(() => undefined);
      throw error;
    } finally {
      for (const consumer of consumers) this.changing.delete(consumer);
    }
    for (const consumer of consumers) {
      this.current.add(consumer);
      consumer.start();
    }
    return consumers;
  }

  /** Drains these subscriptions alone, and then ends them. */
  async remove(consumers: readonly Consumer[]): Promise<void> {
    const removeOne = async (consumer: Consumer): Promise<void> => {
      await consumer.drain();
      await consumer.close();
      this.current.delete(consumer);
      this.changing.add(consumer);
      await consumer.unsubscribe().finally(() => this.changing.delete(consumer));
    };
    await Promise.all(consumers.map(removeOne));
  }

  /** Starts the messages that were held back. */
  dispatch(): void {
    for (const consumer of this.current) consumer.dispatch();
  }

  /** Starts no more handlers, and waits up to `gracePeriod` for those that are running. */
  drain(): Promise<void> {
    return (this.draining ??= this.drainEach());
  }

  async close(): Promise<void> {
    await this.drain();
    this.isDisconnecting = true;
    this.stopMonitoring?.();
    this.services.codec.failWaiting(new StompError('STOMP_CLOSED', 'The server has been closed.'));
    await Promise.all(this.consumers.map((consumer) => consumer.close()));
    await this.services.journalReader.close();
    await this.connections.close(this.timeLeft);
    await this.connection.closeWithin(this.timeLeft);
  }

  /** What remains of `gracePeriod`. */
  private get timeLeft(): number {
    return Math.max(this.deadline - performance.now(), 0);
  }

  private async subscribeAll(consumers: readonly Consumer[]): Promise<void> {
    let refused: SubscriptionConfig | undefined;
    const subscribe = (consumer: Consumer): Promise<void> =>
      consumer.subscribe().catch((error: unknown) => {
        refused ??= consumer.config;
        throw error;
      });
    try {
      await Promise.all(requestsLast(consumers).map(subscribe));
    } catch (error) {
      if (!(error instanceof StompError) || error.code !== 'STOMP_REFUSED') throw error;
      // Further refusals would end further sessions, and each would count as a failed delivery of other queues.
      await this.close();
      const all = consumers.map(({ config }) => config);
      throw await withOtherProblems(error, { refused: refused!, all }, this.services.options);
    }
  }

  /** Each subscription ends as soon as it is idle, so that other instances get its messages while this one waits. */
  private async drainEach(): Promise<void> {
    this.deadline = performance.now() + this.connection.settings.gracePeriod;
    const drainOne = async (consumer: Consumer): Promise<void> => {
      if (await consumer.drain()) setImmediate(() => this.endEarly(consumer));
    };
    await Promise.all(this.consumers.map(drainOne));
  }

  private endEarly(consumer: Consumer): void {
    // Where messages go back only after the UNSUBSCRIBE, another instance could get later ones first.
    const wouldReorder = keepsOrder(consumer.config) && this.connection.dialect?.handBack !== undefined;
    // No other instance is waiting for the messages of a topic without a group.
    if (this.isDisconnecting || wouldReorder || !consumer.isKeptByBroker) return;
    // If this fails, the DISCONNECT ends the subscription.
    consumer.unsubscribe().catch(() => undefined);
  }

  private refuseIfDraining(): void {
    if (this.isDraining)
      throw new StompError('STOMP_CLOSED', 'Cannot subscribe: the server is closing or closed.');
  }
}

/** A request that arrives early waits for all later subscriptions, while another instance could have answered it. */
function requestsLast(consumers: readonly Consumer[]): Consumer[] {
  const takesRequests = ({ config }: Consumer): number => Number(config.requestHandlers.length > 0);
  return consumers.toSorted((one, other) => takesRequests(one) - takesRequests(other));
}

/** True if the two subscriptions would give the same messages to one handler. */
function repeats(one: SubscriptionConfig, other: SubscriptionConfig): boolean {
  if (one.destination !== other.destination || one.group !== other.group || one.selector !== other.selector)
    return false;
  const callbacksOf = ({ eventHandlers, requestHandlers }: SubscriptionConfig): unknown[] =>
    [...eventHandlers, ...requestHandlers].map(({ callback }) => callback);
  return callbacksOf(one).some((callback) => callbacksOf(other).includes(callback));
}
