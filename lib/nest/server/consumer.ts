import { AsyncResource } from 'node:async_hooks';
import {
  toOutgoing,
  type InflationBudget,
  type StompConnection,
  type StompMessage,
  type StompSubscription,
} from '../../engine/internal.js';
import { messageOf, type StompError } from '../../protocol/error.js';
import { Breaker } from '../delivery/breaker/breaker.js';
import { CopySender } from '../delivery/copy-sender.js';
import { CrashJournal } from '../delivery/crashes/crash-journal.js';
import { DeadLetters } from '../delivery/dead-letters.js';
import { Delivery } from '../delivery/delivery.js';
import { labelOf, type HandlerConfig } from '../delivery/handler-config.js';
import { PayloadReader } from '../delivery/payload-reader.js';
import { buildPipeline, type PipelineParts } from '../delivery/pipeline.js';
import { Slots } from '../delivery/slots.js';
import type { Next } from '../delivery/step.js';
import { SubscriptionStatus, type Obstacle } from '../delivery/subscription-status.js';
import type { StompOptions } from '../options.js';
import type { Publisher } from '../sending/publisher.js';
import type { StartGate } from './start-gate.js';

type SharedParts =
  | 'clock'
  | 'codec'
  | 'connections'
  | 'events'
  | 'invoker'
  | 'identity'
  | 'isolation'
  | 'reporter'
  | 'telemetry';

/** What the consumers of one server share. */
export interface ConsumerServices extends Pick<PipelineParts, SharedParts> {
  readonly options: StompOptions;
  readonly connection: StompConnection;
  readonly publisher: Publisher;
  readonly budget: InflationBudget;
  readonly gate: StartGate;
  /** True while the application's start-up hooks have yet to finish. */
  readonly isInitializing: () => boolean;
}

/** One subscription. It sends each message down the pipeline, and knows which are still on their way. */
export class Consumer {
  isPaused = false;
  readonly breaker: Breaker | undefined;
  readonly status: SubscriptionStatus;
  private subscription: StompSubscription | undefined;
  private isStarted = false;
  readonly deliveries = new Set<Delivery>();
  private readonly draining = new AbortController();
  private readonly slots: Slots;
  private readonly copies: CopySender;
  private readonly deadLetters: DeadLetters;
  private readonly journal: CrashJournal | undefined;
  /** The asynchronous context of `listen()`. Each delivery's own context starts from it. */
  private readonly origin = new AsyncResource('StompConsumer');
  private onIdle: (() => void) | undefined;

  constructor(
    readonly config: HandlerConfig,
    private readonly services: ConsumerServices,
  ) {
    const { logger } = services.reporter;
    this.status = new SubscriptionStatus((counter, amount) =>
      services.telemetry.count(counter, config, amount),
    );
    this.slots = new Slots(config.concurrency, () => this.mayStart);
    this.copies = new CopySender(config, {
      publisher: services.publisher,
      warn: (message) => void logger.warn(message),
      endSession: (reason) => services.connection.endSession(reason),
    });
    const { reporter, telemetry } = services;
    this.deadLetters = new DeadLetters(config, this.copies, { reporter, telemetry, status: this.status });
    this.journal = config.crashJournal === undefined ? undefined : this.createJournal(config.crashJournal);
    this.breaker =
      config.breaker &&
      new Breaker(config, config.breaker, {
        copies: this.copies,
        logger,
        draining: this.draining.signal,
        deliveries: this.deliveries,
        clock: services.clock,
        onChange: (isOpen) => this.status.count('openBreakers', isOpen ? 1 : -1),
      });
  }

  /** Why the subscription is not making progress. Undefined while it is active. */
  get obstacle(): Obstacle | undefined {
    const label = labelOf(this.config);
    if (!this.subscription?.active) return { state: 'down', reason: `The subscription to ${label} is down.` };
    const blockage = this.deadLetters.blockage(this.deliveries);
    if (blockage) return { state: 'down', reason: blockage };
    const { obstacle } = this.status;
    if (obstacle) return obstacle;
    if (this.isPaused) return { state: 'paused', reason: `${label} has been paused.` };
    if (this.breaker?.isOpen) return { state: 'paused', reason: `The breaker of ${label} is open.` };
    return undefined;
  }

  /** True if a message is running, or waits for a retry or an ack. One that only waits for its turn does not count. */
  get isBusy(): boolean {
    for (const delivery of this.deliveries) if (delivery.hasRun || !this.isPaused) return true;
    return false;
  }

  /** The broker starts sending, but nothing is handled before `start()`. */
  async subscribe(): Promise<void> {
    const { services, config, slots, copies, deadLetters, breaker, journal, status } = this;
    const { connection, codec, budget, gate } = services;
    const { destination, prefetch, group, selector, headers, deadLetter, crashJournal } = config;
    const pipeline = buildPipeline(config, {
      ...{ ...services, slots, copies, deadLetters, breaker, journal, status },
      payloads: new PayloadReader(codec.decoderFor(destination), budget),
      hasDeliveryLimit: connection.dialect === undefined || 'isNearDeliveryLimit' in connection.dialect,
      holdHandlers: gate.holdUntil,
    });
    // A wildcard may cover the queues that this consumer writes to.
    const except = [deadLetter, crashJournal].filter((queue) => typeof queue === 'string');
    const options = { ack: 'client-individual', prefetch, group, selector, headers, except } as const;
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
    this.slots.admit();
  }

  /** Lets go of the messages that the broker will deliver again, and tells their handlers. */
  onDisconnect(reason: StompError): void {
    for (const delivery of [...this.deliveries]) delivery.interrupt();
    this.journal?.endOpenRuns();
    this.abortHandlers(reason);
  }

  abortHandlers(reason: StompError): void {
    for (const delivery of [...this.deliveries]) delivery.running?.abort(reason);
  }

  /** Starts no more, and resolves when all that has been started is finished. */
  drain(): Promise<void> {
    this.draining.abort();
    for (const delivery of [...this.deliveries]) delivery.interrupt();
    this.dispatch();
    const isIdle = this.deliveries.size === 0 || !this.isStarted;
    return isIdle ? Promise.resolve() : new Promise((resolve) => (this.onIdle = resolve));
  }

  async close(): Promise<void> {
    await this.journal?.close();
  }

  /** A drain overrides every pause, for the sake of a plain topic's messages, which the broker would forget. */
  private get mayStart(): boolean {
    const { gate, isInitializing } = this.services;
    if (!this.isStarted || this.draining.signal.aborted) return this.isStarted;
    // A start-up hook may be waiting for a reply, so only events wait for the hooks.
    return !this.isPaused && gate.isOpen && (this.config.requestHandlers.length > 0 || !isInitializing());
  }

  private accept(message: StompMessage, pipeline: Next): void {
    const { signal } = this.draining;
    // Once draining, even a topic's messages are not taken: under steady traffic the drain would never end.
    if (signal.aborted) return;
    const delivery = this.origin.runInAsyncScope(() => new Delivery(message, signal, this.services.clock));
    this.deliveries.add(delivery);
    delivery.enter(() =>
      pipeline(delivery, (failure) => {
        const problem = `A message of ${this.config.destination} stays unacknowledged`;
        if (failure) this.services.reporter.failure(problem, failure.error);
        this.deliveries.delete(delivery);
        if (this.deliveries.size === 0) this.onIdle?.();
      }),
    );
  }

  private createJournal(queue: string): CrashJournal {
    const { options, publisher, reporter, connection } = this.services;
    const write = async (record: object): Promise<void> =>
      publisher.confirm(toOutgoing(queue, JSON.stringify(record), {}, connection.settings.maxFrameSize));
    return new CrashJournal(queue, options, write, (error) => {
      const problem = `maxCrashes cannot count the crashes of ${labelOf(this.config)}, for which it needs ${queue}`;
      reporter.warnOnce(problem, messageOf(error));
    });
  }
}
