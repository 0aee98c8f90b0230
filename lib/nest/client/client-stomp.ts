import { AsyncResource } from 'node:async_hooks';
import { Logger, type OnApplicationShutdown } from '@nestjs/common';
import { ClientProxy, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import { Observable } from 'rxjs';
import { finishesWithin } from '../../common/waiting.js';
import {
  Send,
  SendAtomically,
  type Done,
  type OutgoingMessage,
  type StompConnection,
} from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import { Codec, type Packet } from '../../messaging/codec.js';
import type { EventData, PatternOrContract, RequestData } from '../../messaging/typed-calls.js';
import { EventSender } from '../sending/event-sender.js';
import type { StompEvents, StompStatus } from '../events.js';
import type { StompOptions } from '../options.js';
import { Reporter } from '../reporter.js';
import { resolveTransportSettings, type TransportSettings } from '../settings.js';
import { Telemetry } from '../telemetry/telemetry.js';
import { TransactionScope } from '../sending/transaction-scope.js';
import { ClientConnections } from '../sending/connections.js';
import { Requests } from '../../messaging/requests.js';

/** Emits events and makes requests over STOMP. It connects on first use. */
export class ClientStomp extends ClientProxy<StompEvents> implements OnApplicationShutdown {
  // Truly private, so that a logged client does not show its passcode.
  readonly #settings: TransportSettings;
  readonly #reporter = new Reporter(new Logger(ClientStomp.name), this._status$);
  readonly #connections: ClientConnections;
  readonly #codec: Codec;
  readonly #events: EventSender;
  readonly #requests: Requests;
  #closing: Promise<void> | undefined;
  /** How often `close()` has been called. */
  #closes = 0;
  /** Set later than `#closing`, once the events that waited for a serializer or a schema have been sent. */
  #hasStoppedSending = false;

  constructor(options: StompOptions = {}) {
    super();
    const settings = (this.#settings = resolveTransportSettings(options));
    const codec = (this.#codec = new Codec(settings, this.#reporter, (packet) =>
      this.callDispatchHook(packet),
    ));
    const telemetry = new Telemetry(settings.options, () => this.#connections.main.current?.info);
    this.#connections = new ClientConnections(settings.options, (connection, role) => {
      this.#reporter.start(settings.warnings);
      this.#reporter.follow(connection, role);
      connection.on('disconnect', (error) => this.#requests.failSentOn(connection, error));
    });
    this.#events = new EventSender(codec, telemetry, (message, done) => this.#sendEvent(message, done));
    this.#requests = new Requests(
      codec,
      telemetry,
      this.#connections,
      settings.options.requestTimeout ?? 30_000,
    );
  }

  /** The state of the connection, each time it changes. */
  // Narrowed here: as a type argument of `ClientProxy`, it would keep `customClass: ClientStomp` from compiling.
  override get status(): Observable<StompStatus> {
    return super.status as Observable<StompStatus>;
  }

  /** Connects now instead of on first use, or again after `close()`. */
  async connect(): Promise<StompConnection> {
    const closes = this.#closes;
    if (this.#closing) await this.#closing;
    // The later call wins.
    if (this.#closes !== closes) throw this.#closedError();
    this.#closing = undefined;
    this.#hasStoppedSending = false;
    const connection = this.#connections.main.get();
    await connection.open();
    return connection;
  }

  /**
   * Sends an event, whether or not you subscribe to the result. The result completes on the broker's receipt, or
   * at once within a transaction. A failure that nobody has subscribed to is logged.
   */
  override emit<Result = void, Input = unknown, Kind = unknown>(
    pattern: PatternOrContract<Kind, Input>,
    data: EventData<Kind, Input>,
  ): Observable<Result> {
    const confirmed = this.dispatchEvent<Result>({ pattern, data });
    let subscribers = 0;
    confirmed.catch((cause: unknown) => {
      if (subscribers === 0) this.#reporter.failure('An emit that nobody subscribed to has failed', cause);
    });
    return new Observable((subscriber) => {
      subscribers++;
      confirmed.then(
        (result) => {
          subscriber.next(result);
          subscriber.complete();
        },
        (error) => subscriber.error(error),
      );
      return () => subscribers--;
    });
  }

  /** Sends a request each time the result is subscribed to. Unsubscribing stops the wait for its replies. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in ClientProxy, so that callers compile unchanged
  override send<Result = any, Input = unknown, Kind = unknown>(
    pattern: PatternOrContract<Kind, Input, Result>,
    data: RequestData<Kind, Input>,
  ): Observable<Result> {
    return new Observable((subscriber) => {
      const observer = this.createObserver(subscriber);
      // The socket and the timer that answer are shared, and have the AsyncLocalStorage of some earlier caller.
      const caller = new AsyncResource('StompRequest');
      return this.publish({ pattern, data }, (reply) => caller.runInAsyncScope(observer, null, reply));
    });
  }

  /**
   * Holds the emits made while `work` runs, and commits them together when it has succeeded. Within a
   * transaction of the same connection, it joins that one.
   */
  async transaction<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const { identity } = this.#settings;
    const outer = TransactionScope.current(identity);
    if (outer?.isOpen) return outer.join(work);
    return new TransactionScope(identity).complete(work, async (messages) => {
      // A commit must not overtake earlier emits that wait for a serializer or a schema.
      if (this.#events.encoding) await this.#events.encoding;
      if (this.#closing) throw this.#closedError();
      if (messages.length === 0) return;
      const connection = this.#connections.forEvents();
      await connection.confirmed((done) => connection.submit(new SendAtomically(messages, undefined, done)));
    });
  }

  /** Runs `work` outside any transaction. Use it to start a timer or a job whose emits outlive the handler. */
  outsideTransaction<Result>(work: () => Result): Result {
    return TransactionScope.outside(work);
  }

  /** Calls `callback` on each such event of the connection. */
  override on<Event extends keyof StompEvents>(event: Event, callback: StompEvents[Event]): void {
    this.#reporter.on(event, callback);
  }

  /** The engine's connection. */
  unwrap<T = StompConnection>(): T {
    const connection = this.#connections.main.current;
    if (connection) return connection as T;
    throw new StompError('STOMP_CLOSED', 'The client has no connection to unwrap. Call connect() first.');
  }

  /** Waits up to `gracePeriod` for unconfirmed emits, fails pending requests, and disconnects. */
  close(): Promise<void> {
    this.#closes++;
    return (this.#closing ??= this.#shutDown());
  }

  /** The last hook, so that handlers can still emit while the server drains. */
  onApplicationShutdown(): Promise<void> {
    return this.close();
  }

  /** @internal */
  get settings(): TransportSettings {
    return this.#settings;
  }

  /** @internal Undefined until the client has been used. */
  get connection(): StompConnection | undefined {
    return this.#connections.main.current;
  }

  /** @internal */
  get openConnections(): StompConnection[] {
    return this.#connections.opened;
  }

  /** @internal Whether an emit awaits its receipt, or a request its reply. */
  get isBusy(): boolean {
    return this.#events.isBusy || this.#requests.awaited > 0;
  }

  /** @internal */
  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  /** @internal The server of the same connection calls it too, for `context.emit()`. Nest 11 has no such hook. */
  callDispatchHook(packet: Packet): void {
    this.onDispatchHook?.(packet);
  }

  /** @internal Lets the test kit lead a client that has not connected yet to its own broker. */
  redirect(override: (options: StompOptions) => StompOptions): void {
    const { options } = this.#settings;
    // In place, because the parts of this client hold these objects.
    Object.assign(options, override(options));
    Object.assign(this.#settings, resolveTransportSettings(options), { options });
  }

  /** Sends the event of an `emit()`. */
  protected dispatchEvent<T>(packet: ReadPacket): Promise<T> {
    if (this.#closing) return Promise.reject(this.#closedError());
    return this.#events.emit(packet, TransactionScope.current(this.#settings.identity)) as Promise<T>;
  }

  /** Sends the request of a `send()`. Returns the function that stops waiting for its replies. */
  protected publish(packet: ReadPacket, callback: (packet: WritePacket) => void): () => void {
    if (this.#closing) throw this.#closedError();
    return this.#requests.start(packet, callback);
  }

  #sendEvent(message: OutgoingMessage, done: Done): void {
    if (this.#hasStoppedSending) return done(this.#closedError());
    this.#connections.forEvents().submit(new Send(message, this.#settings.engine.receipts, done));
  }

  async #shutDown(): Promise<void> {
    const { gracePeriod } = this.#settings.engine;
    const deadline = performance.now() + gracePeriod;
    const { encoding } = this.#events;
    if (encoding) await finishesWithin(gracePeriod, encoding);
    this.#hasStoppedSending = true;
    this.#requests.failAll();
    this.#codec.failWaiting(this.#closedError());
    await this.#connections.close(Math.max(deadline - performance.now(), 0));
  }

  #closedError(): StompError {
    return new StompError('STOMP_CLOSED', 'The client has been closed. Call connect() to use it again.');
  }
}
