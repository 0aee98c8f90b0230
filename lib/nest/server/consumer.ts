import { InFlightSet } from '../../common/in-flight.js';
import { finishesWithin } from '../../common/waiting.js';
import type { StompMessage, StompSubscription } from '../../engine/internal.js';
import { pickHeaders, withPropagatedHeaders } from '../../messaging/propagation.js';
import { StompError } from '../../protocol/error.js';
import type { Failure } from '../context/failure.js';
import type { Breaker } from '../delivery/breaker/breaker.js';
import { Delivery } from '../delivery/delivery.js';
import { keepsOrder, labelOf, type SubscriptionConfig } from '../delivery/subscription-config.js';
import { buildPipeline, type SubscriptionParts } from '../delivery/pipeline.js';
import { Semaphore } from '../delivery/semaphore.js';
import type { Next } from '../delivery/step.js';
import type { Obstacle, SubscriptionStatus } from '../delivery/subscription-status.js';
import { createParts } from './consumer-parts.js';
import type { ConsumerServices } from './services.js';

/** One subscription. It sends each message down the pipeline, and knows which are still on their way. */
export class Consumer {
  /** How many messages its handlers have succeeded with. */
  handled = 0;
  /** The messages that are on their way through the pipeline. */
  readonly deliveries = new InFlightSet<Delivery>();
  private readonly parts: SubscriptionParts;
  private readonly draining = new AbortController();
  private subscription: StompSubscription | undefined;
  private isStarted = false;
  /** Where events wait for the application's start-up hooks. */
  private readonly startUp = new Semaphore(
    Infinity,
    () => this.isDraining || !this.services.isInitializing(),
  );
  private drained: Promise<boolean> | undefined;
  private onIdle: (() => void) | undefined;

  constructor(
    readonly config: SubscriptionConfig,
    private readonly services: ConsumerServices,
  ) {
    this.parts = createParts(config, services, {
      deliveries: this.deliveries,
      draining: this.draining.signal,
      mayStart: () => this.mayStart,
    });
  }

  get status(): SubscriptionStatus {
    return this.parts.status;
  }

  get breaker(): Breaker | undefined {
    return this.parts.breaker;
  }

  /** Why the subscription is not making progress. Undefined while it is active. */
  get obstacle(): Obstacle | undefined {
    const label = labelOf(this.config);
    if (!this.subscription?.active) return { state: 'down', reason: `The subscription to ${label} is down.` };
    if (this.isDraining) return { state: 'paused', reason: `The subscription to ${label} is closing.` };
    const blockage = this.parts.deadLetters.blockage(this.deliveries);
    if (blockage) return { state: 'down', reason: blockage };
    const { obstacle } = this.status;
    if (obstacle) return obstacle;
    if (this.isPaused) return { state: 'paused', reason: `${label} has been paused.` };
    if (this.breaker?.isOpen) return { state: 'paused', reason: `The breaker of ${label} is open.` };
    return undefined;
  }

  get isPaused(): boolean {
    return this.services.isPaused(this.config.destination);
  }

  get isDraining(): boolean {
    return this.draining.signal.aborted;
  }

  /** False for a topic without a group, whose messages the broker forgets when the subscription ends. */
  get isKeptByBroker(): boolean {
    return (
      this.services.connection.dialect?.keepsMessages({ ...this.config, ack: 'client-individual' }) !== false
    );
  }

  /** True if a message is running, or waits. One that has never run and only waits for `resume()` does not count. */
  get isBusy(): boolean {
    for (const delivery of this.deliveries) if (delivery.hasRun || !this.isPaused) return true;
    return false;
  }

  /** The broker starts sending, but nothing is handled before `start()`. */
  async subscribe(): Promise<void> {
    const { services, config, parts } = this;
    const { connection } = services;
    const { destination, prefetch, group, selector, headers, deadLetter, crashJournal } = config;
    const pipeline = buildPipeline(config, services, parts);
    // A wildcard may cover the queues that this consumer writes to.
    const except = [deadLetter, crashJournal].filter((queue) => typeof queue === 'string');
    const isOrdered = keepsOrder(config);
    const options = {
      ack: 'client-individual',
      prefetch,
      group,
      selector,
      headers,
      except,
      isOrdered,
    } as const;
    this.subscription = await connection.subscribe(destination, options, (message) =>
      this.accept(message, pipeline),
    );
  }

  start(): void {
    this.isStarted = true;
    this.dispatch();
  }

  /** Starts the messages that may be started now. */
  dispatch(): void {
    this.startUp.admit();
    this.parts.throttle.admit();
    this.parts.slots.admit();
    this.parts.batcher?.dispatchSoon();
  }

  /** Lets go of the messages that the broker will deliver again, and tells their handlers. */
  onDisconnect(reason: StompError): void {
    for (const delivery of [...this.deliveries]) delivery.interrupt();
    this.parts.journal?.endOpenRuns();
    this.abortHandlers(reason);
  }

  /** Starts no more handlers, and waits up to `gracePeriod` for those that are running. Tells if they all ended. */
  drain(): Promise<boolean> {
    return (this.drained ??= this.awaitHandlers());
  }

  /** Gives the messages that it still holds back to the broker. No message can be acknowledged after this. */
  async unsubscribe(): Promise<void> {
    await this.subscription?.unsubscribe();
  }

  async close(): Promise<void> {
    await this.parts.journal?.close();
  }

  /** A drain overrides every pause, for the sake of a plain topic's messages, which the broker would forget. */
  private get mayStart(): boolean {
    return this.isStarted && (this.isDraining || (!this.isPaused && this.services.gate.isOpen));
  }

  private accept(message: StompMessage, pipeline: Next): void {
    // Once draining, even a topic's messages are not taken: under steady traffic the drain would never end.
    if (this.isDraining) return;
    const delivery = this.services.origin.runInAsyncScope(this.newDelivery, undefined, message);
    this.deliveries.add(delivery);
    const run = (): void => pipeline(delivery, (failure) => this.finish(delivery, failure));
    if (this.waitsForStartUp(message)) this.startUp.acquire(delivery, run, () => this.finish(delivery));
    else delivery.enter(run);
  }

  /** A delivery keeps the asynchronous context in which it is made, and so its propagated headers. */
  private readonly newDelivery = (message: StompMessage): Delivery => {
    const { clock, options } = this.services;
    const { signal } = this.draining;
    if (!options.propagate) return new Delivery(message, signal, clock);
    const headers = pickHeaders(message.headers, options.propagate);
    return withPropagatedHeaders(headers, () => new Delivery(message, signal, clock));
  };

  /** A start-up hook may be waiting for a reply, so requests do not wait for the hooks. */
  private waitsForStartUp({ headers }: StompMessage): boolean {
    if (!this.services.isInitializing()) return false;
    return !headers['reply-to'] || this.config.requestHandlers.length === 0;
  }

  private finish(delivery: Delivery, failure?: Failure): void {
    if (failure) {
      this.services.reporter.failure(
        `A message of ${this.config.destination} stays unacknowledged`,
        failure.error,
        delivery.message,
      );
    }
    if (delivery.succeeded) this.handled++;
    this.deliveries.delete(delivery);
    if (this.deliveries.size === 0) this.onIdle?.();
  }

  private async awaitHandlers(): Promise<boolean> {
    this.draining.abort();
    for (const delivery of [...this.deliveries]) delivery.interrupt();
    this.dispatch();
    if (this.deliveries.size === 0 || !this.isStarted) return true;
    const { gracePeriod } = this.services.connection.settings;
    if (await finishesWithin(gracePeriod, new Promise<void>((resolve) => (this.onIdle = resolve))))
      return true;

    const late = this.config.isManual ? 'did not finish, or did not call context.ack(),' : 'did not finish';
    const problem = `A handler of ${this.config.destination} ${late} within gracePeriod (${gracePeriod} ms).`;
    const fate = this.isKeptByBroker
      ? 'The broker will deliver its messages again.'
      : 'Its messages are lost, because the broker keeps none without a queue or a group.';
    this.services.reporter.logger.warn(`${problem} ${fate}`);
    this.abortHandlers(new StompError('STOMP_CLOSED', problem));
    return false;
  }

  private abortHandlers(reason: StompError): void {
    for (const delivery of [...this.deliveries]) delivery.running?.abort(reason);
  }
}
