import { inspect } from 'node:util';
import { Logger } from '@nestjs/common';
import {
  Server,
  type CustomTransportStrategy,
  type MessageHandler,
  type MsPattern,
  type Transport,
} from '@nestjs/microservices';
import { invalidOption, shape } from '../../common/option-checks.js';
import { patternOf } from '../../contracts/contract.js';
import type { Packet } from '../../messaging/codec.js';
import type { StompConnection } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import { canBeDestination, destinationOf } from '../../messaging/patterns.js';
import { watchEnhancers } from '../context/enhancers.js';
import type { SubscriptionConfig } from '../delivery/subscription-config.js';
import { Invoker, type ProcessingHooks } from '../delivery/invocation.js';
import type { StompEvents, StompStatus } from '../events.js';
import { refuseIgnoredStrategy } from '../nest-internals.js';
import type { StompOptions } from '../options.js';
import { Reporter } from '../reporter.js';
import { resolveTransportSettings, type TransportSettings } from '../settings.js';
import type { ApplicationState } from './application-state.js';
import type { Consumer } from './consumer.js';
import { bindHandler } from './batch-options.js';
import { Listener } from './listener.js';
import type { DeclaredHandler, Registration } from './handler-options.js';
import { Pauses } from './pauses.js';
import { connectionOf, planDeclared, reportUnserved } from './registrations.js';
import { statsOf, type StompSubscriptionStats } from './stats.js';
import { planFurtherSubscriptions, planSubscriptions, type SubscriptionPlan } from './subscriptions.js';

/** Binds a handler to this transport in an application that has several: `@EventPattern('a', STOMP_TRANSPORT)`. */
export const STOMP_TRANSPORT: symbol = Symbol.for('nestjs-stomp-transport');

/** The options of `ServerStomp.subscribe()`. */
export interface StompServerSubscribeOptions {
  /** The pattern or the contract of the handler that gets the messages. */
  handler: unknown;
}

/** A subscription that was added while the server runs. */
export interface StompServerSubscription {
  /** Lets its running handlers finish within `gracePeriod`, and then ends it. Other subscriptions go on. */
  unsubscribe(): Promise<void>;
}

const checkSubscribeOptions = shape({ handler: patternOf });

/** Runs `@EventPattern` and `@MessagePattern` handlers for the messages of a STOMP broker. */
export class ServerStomp extends Server<StompEvents, StompStatus> implements CustomTransportStrategy {
  /** `STOMP_TRANSPORT`. */
  override transportId: Server['transportId'] = STOMP_TRANSPORT;
  /** Logs under the context `ServerStomp`. */
  protected override readonly logger = new Logger(ServerStomp.name);

  // Truly private, so that a logged server does not show its passcode.
  readonly #settings: TransportSettings;
  readonly #reporter: Reporter;
  readonly #hooks: ProcessingHooks = {};
  readonly #pauses = new Pauses();
  /** Set by `StompModule`: the servers of all its connections, by name. */
  #siblings: ReadonlyMap<string | undefined, ServerStomp> | undefined;
  #onDispatch: ((packet: Packet) => void) | undefined;
  #application: ApplicationState | undefined;
  #registrations: Registration[] = [];
  /** The siblings that this server has started, because the application has not. */
  #otherConnections: ServerStomp[] = [];
  #listener: Listener | undefined;
  #starting: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: StompOptions = {}) {
    super();
    this.#settings = resolveTransportSettings(options);
    this.#reporter = new Reporter(this.logger, this._status$, this.#settings.options.propagate);
    watchEnhancers();
    refuseIgnoredStrategy(ServerStomp);
  }

  /** Called by Nest for each handler. */
  override addHandler(
    rawPattern: unknown,
    callback: MessageHandler,
    isEventHandler = false,
    extras: Record<string, unknown> = {},
  ): void {
    if (!canBeDestination(rawPattern)) {
      return this.logger.error(
        `The handler of ${inspect(rawPattern)} gets no messages from STOMP: a pattern must be a string, a number or ` +
          'a plain object. Use a topic wildcard such as "/topic/orders.*", or bind the handler to its own transport.',
      );
    }
    const pattern = this.#spell(rawPattern);
    const registration = { rawPattern, pattern, isEventHandler, extras, callback };
    const { options } = (this.#siblings?.get(connectionOf(registration)) ?? this).#settings;
    const binding = bindHandler(Boolean(extras.batch) || options.handlers?.[pattern]?.batch !== undefined);
    this.#registrations.push({ ...registration, binding });
    if (this.#listener && !this.#closing) {
      this.logger.error(
        `The handler of ${pattern} was added after listen(), so it gets no messages. ` +
          'To give a handler a further destination while the server runs, call subscribe().',
      );
    }
    // Not through the base class, whose chain of one pattern's handlers would tie separate groups together.
    if (!this.messageHandlers.has(pattern)) {
      this.messageHandlers.set(pattern, Object.assign(callback, { isEventHandler, extras }));
    }
  }

  /** Calls back once every handler is subscribed, or with the reason why one cannot be. */
  async listen(callback: (error?: unknown) => void): Promise<void> {
    try {
      await this.#start();
    } catch (error) {
      await this.close();
      // The process is about to exit. An error would be uncaught, and a success would let `main` go on.
      return this.#application?.isExiting ? undefined : callback(error);
    }
    this.#application?.onServerStarted();
    callback();
  }

  /** Starts no more handlers, lets running ones finish within `gracePeriod`, and disconnects. */
  close(): Promise<void> {
    return (this.#closing ??= this.#shutDown());
  }

  /**
   * While the server runs, gives a handler one more destination, with the same guards, pipes and options. If the
   * broker refuses it, the call rejects and the other subscriptions go on.
   */
  async subscribe(pattern: unknown, options: StompServerSubscribeOptions): Promise<StompServerSubscription> {
    const { handler } = checkSubscribeOptions(options ?? {}, '');
    if (handler === undefined) throw invalidOption('handler', 'must be the pattern of a handler');
    await this.#starting;
    const listener = this.#listener;
    if (!listener) throw new StompError('STOMP_CLOSED', 'Cannot subscribe before listen() has resolved.');

    const destination = this.#destinationOf(pattern);
    const target = { pattern: this.#spell(handler), destination };
    const plan = planFurtherSubscriptions(this.#registrations, this.#settings.options, target);
    const consumers = await listener.add(this.#logWarnings(plan));
    return {
      unsubscribe: async () => {
        await listener.remove(consumers);
        if (this.#consumersOf(destination)?.length === 0) this.#pauses.forget(destination);
      },
    };
  }

  /** What each subscription of this instance is doing. It is empty before `listen()`. */
  stats(): StompSubscriptionStats[] {
    return this.#listener?.consumers.map(statsOf) ?? [];
  }

  /** Starts no more messages of a pattern. Those that are running finish, and are acknowledged. */
  pause(pattern: unknown): void {
    this.#setPaused(pattern, true);
  }

  /** Undoes `pause()`. */
  resume(pattern: unknown): void {
    this.#setPaused(pattern, false);
  }

  /** Calls `callback` on each such event of the connection. */
  on<Event extends keyof StompEvents>(event: Event, callback: StompEvents[Event]): void {
    this.#reporter.on(event, callback);
  }

  /** The engine's connection. */
  unwrap<T = StompConnection>(): T {
    if (this.#listener) return this.#listener.connection as T;
    throw new StompError('STOMP_CLOSED', 'The server has no connection to unwrap. Call listen() first.');
  }

  // Early versions of Nest 11 lack these two methods, so their types cannot be taken from the base class.
  /** Nest's hook around each run of a handler, for instrumentation. */
  override setOnProcessingStartHook(
    // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Nest's own type, which hooks are written against
    hook: (transportId: Transport | symbol, context: unknown, done: () => Promise<any>) => void,
  ): void {
    super.setOnProcessingStartHook?.(hook);
    this.#hooks.start = (context, run) => hook(this.transportId!, context, run);
  }

  /** Nest's hook after each run of a handler, for instrumentation. */
  override setOnProcessingEndHook(hook: (transportId: Transport | symbol, context: unknown) => void): void {
    super.setOnProcessingEndHook?.(hook);
    this.#hooks.end = (context) => hook(this.transportId!, context);
  }

  /** @internal */
  joinModule(
    siblings: ReadonlyMap<string | undefined, ServerStomp>,
    application: ApplicationState,
    onDispatch: (packet: Packet) => void,
  ): void {
    this.#onDispatch = onDispatch;
    this.#siblings = siblings;
    this.#application = application.on('change', () => this.#listener?.dispatch());
  }

  /** @internal */
  get settings(): TransportSettings {
    return this.#settings;
  }

  /** @internal What `listen()` would subscribe to, once Nest had added these handlers. */
  planFor(declared: readonly DeclaredHandler[]): SubscriptionPlan {
    return planDeclared(declared, this.#registrations, this.#settings.options, (raw) => this.#spell(raw));
  }

  /** @internal Undefined until `listen()`. */
  get listener(): Listener | undefined {
    return this.#listener;
  }

  /** @internal True once Nest has given it handlers. */
  get hasHandlers(): boolean {
    return this.#registrations.length > 0;
  }

  /** A pattern as Nest spells it. */
  #spell(patternOrContract: unknown): string {
    return this.normalizePattern(patternOf(patternOrContract) as MsPattern);
  }

  #start(): Promise<void> {
    if (this.#closing) this.#starting = this.#closing = undefined;
    return (this.#starting ??= this.#startAll());
  }

  async #startAll(): Promise<void> {
    for (const { binding } of this.#registrations) if (binding?.fault) throw binding.fault;
    const { options } = this.#settings;
    const configs = this.#logWarnings(planSubscriptions(this.#registrations, options));
    this.#pauses.checkAtStart(configs, this.#listener !== undefined);
    this.#otherConnections = this.#adoptOtherConnections();
    const unmasksExceptions = this.#application !== undefined;
    const invoker = new Invoker(
      { hooks: this.#hooks, ackPolicy: options.ackPolicy, unmasksExceptions },
      this.#reporter,
    );
    this.#reporter.start(this.#settings.warnings);
    this.#listener = new Listener(this.#settings, configs, {
      reporter: this.#reporter,
      invoker,
      isInitializing: () => this.#application?.isInitializing ?? false,
      isPaused: (destination) => this.#pauses.has(destination),
      onDispatch: this.#onDispatch,
    });
    await Promise.all([this.#listener.start(), ...this.#otherConnections.map((server) => server.#start())]);
  }

  #logWarnings({ subscriptions, warnings }: SubscriptionPlan): readonly SubscriptionConfig[] {
    for (const warning of warnings) this.logger.warn(warning);
    return subscriptions;
  }

  /** A microservice has one strategy, so that one starts the other connections that have handlers. */
  #adoptOtherConnections(): ServerStomp[] {
    const names = new Set(this.#registrations.map(connectionOf));
    names.delete(this.#settings.options.name);
    return [...names].flatMap((name) => {
      const sibling = this.#siblings?.get(name);
      if (!sibling) reportUnserved(name, this.#siblings !== undefined, this.logger);
      if (!sibling || (sibling.hasHandlers && !this.#otherConnections.includes(sibling))) return [];
      sibling.#registrations = this.#registrations.filter((handler) => connectionOf(handler) === name);
      Object.assign(sibling.#hooks, { ...this.#hooks, ...sibling.#hooks });
      return [sibling];
    });
  }

  async #shutDown(): Promise<void> {
    await Promise.all([this.#listener?.close(), ...this.#otherConnections.map((server) => server.close())]);
  }

  #setPaused(pattern: unknown, isPaused: boolean): void {
    const destination = this.#destinationOf(pattern);
    this.#pauses.set(destination, isPaused, this.#consumersOf(destination));
  }

  #destinationOf(pattern: unknown): string {
    const { destinations, namespace } = this.#settings.options;
    return destinationOf(pattern, destinations, namespace);
  }

  /** Undefined before `listen()`. */
  #consumersOf(destination: string): Consumer[] | undefined {
    return this.#listener?.consumers.filter(({ config }) => config.destination === destination);
  }
}
