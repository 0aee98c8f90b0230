import { Emitter } from '../../common/emitter.js';
import { invalidOption } from '../../common/option-checks.js';
import { aborted, onAbort } from '../../common/waiting.js';
import type { Dialect } from '../../dialects/dialect.js';
import { warningForGroups } from '../../dialects/known-losses.js';
import { requireNamespace } from '../../dialects/namespace.js';
import { NO_ANSWER, type Access, type AccessQuestion } from '../../dialects/probing.js';
import { StompError } from '../../protocol/error.js';
import type { StompConnectionEvents, StompConnectionInfo } from '../config/events.js';
import { SessionManager } from './session-manager.js';
import type { StompMessage } from '../messages/message.js';
import type { StompConnectionOptions, StompFrameOptions, StompWaitOptions } from '../config/options.js';
import type { Operation, PendingSend } from '../sending/pending-sends.js';
import { checkSendOptions, toOutgoing, userHeaders, type StompSendOptions } from '../messages/outgoing.js';
import {
  putBack,
  settledAlready,
  type StompPutBackOptions,
  type StompPutBackResult,
} from '../sending/put-back.js';
import { Send, SendAtomically, type Done } from '../sending/operations.js';
import { checkAccess } from '../probes/access.js';
import { resolveSettings, type Settings } from '../config/settings.js';
import { toSubscribeRequest, type StompSubscribeOptions } from '../receiving/subscribe-options.js';
import { Subscriber } from '../receiving/subscriber.js';
import { StompSubscription, type StompMessageListener } from '../receiving/subscription.js';
import { StompTransaction } from '../sending/transaction.js';

/** A connection to a STOMP broker. It reconnects, subscribes again, and sends again what was not confirmed. */
export class StompConnection extends Emitter<StompConnectionEvents> {
  // Truly private, so that a logged connection does not show its passcode.
  readonly #sessions: SessionManager;
  readonly #beingPutBack = new Set<StompMessage>();
  #subscriptions = 0;

  /** Checks the options. Use this and `open()` to listen for events from the start; otherwise use `connect()`. */
  constructor(options: StompConnectionOptions = {}) {
    super();
    this.#sessions = new SessionManager(resolveSettings(options), this);
  }

  /** Resolves once a broker has accepted the login. */
  static async connect(options?: StompConnectionOptions, wait?: StompWaitOptions): Promise<StompConnection> {
    const connection = new StompConnection(options);
    await connection.open(wait);
    return connection;
  }

  /** Whether there is a session right now. */
  get connected(): boolean {
    return this.#sessions.isConnected();
  }

  /** What was agreed for the latest session. Undefined before the first. */
  get info(): StompConnectionInfo | undefined {
    return this.#sessions.info;
  }

  /** Connects for the first time. If that fails or is aborted, the connection is closed. */
  async open({ signal }: StompWaitOptions = {}): Promise<void> {
    const stopListening = onAbort(signal, (signal) => this.#sessions.end(aborted('the connection', signal)));
    for (const warning of this.settings.warnings) this.#sessions.warn(warning);
    await this.#sessions.open().finally(stopListening);
  }

  /** Resolves on the broker's receipt. While there is no session it waits, for `sendTimeout` at most. */
  send(destination: string, body: string | Uint8Array = '', options?: StompSendOptions): Promise<void> {
    const { settings } = this;
    return this.confirmed((done) => {
      const given = options === undefined ? {} : checkSendOptions(options, '');
      const { receipt = settings.receipts, signal } = given;
      const message = toOutgoing(destination, body, given, settings.maxFrameSize);
      if (!signal) return this.submit(new Send(message, receipt, done));

      const what = `the message to ${destination}`;
      if (signal.aborted) throw aborted(what, signal);
      const stopListening = onAbort(signal, () => send?.fail(aborted(what, signal)));
      const send = this.submit(
        new Send(message, receipt, (error) => {
          stopListening();
          done(error);
        }),
      );
    });
  }

  /** Resolves on the broker's receipt. Without a listener, read the subscription by `for await` or `receive()`. */
  subscribe(destination: string, listener?: StompMessageListener): Promise<StompSubscription>;
  /** The same, with options such as `ack`, `prefetch` and `group`. */
  subscribe(
    destination: string,
    options?: StompSubscribeOptions,
    listener?: StompMessageListener,
  ): Promise<StompSubscription>;
  async subscribe(
    destination: string,
    options: StompSubscribeOptions | StompMessageListener = {},
    listener?: StompMessageListener,
  ): Promise<StompSubscription> {
    if (typeof options === 'function') return this.subscribe(destination, {}, options);
    const { subscribers, closedError } = this.#sessions;
    if (closedError) throw closedError;
    const request = toSubscribeRequest(destination, options);
    const { namespace } = this.settings;
    if (namespace !== undefined) requireNamespace(destination, request.headers, namespace);
    if (request.signal?.aborted) throw aborted(`the subscription to ${destination}`, request.signal);
    let id = request.id;
    if (id !== undefined && subscribers.has(id)) throw invalidOption('id', `is "${id}", which is in use`);
    while (id === undefined || subscribers.has(id)) id = `sub-${++this.#subscriptions}`;

    const subscriber = new Subscriber(id, request, this.#sessions);
    const subscription = new StompSubscription(subscriber);
    if (listener) subscription.addListener(listener);
    subscribers.set(id, subscriber);
    await subscriber.start();
    if (request.group !== undefined) this.#warnOfPurges();
    return subscription;
  }

  /** Begins a transaction on the current session. Throws if there is none. */
  begin(options?: StompFrameOptions): StompTransaction {
    const { session, closedError, pendingSends } = this.#sessions;
    if (closedError) throw closedError;
    if (session?.open) return new StompTransaction(session, options);
    const message =
      'Cannot begin a transaction while the connection is down. Try again after its "connect" event.';
    throw new StompError('STOMP_CONNECTION_LOST', message, { cause: pendingSends.outage });
  }

  /**
   * Replaces a message by a copy at the end of its queue, or after its last attempt by a dead letter. The
   * ack never takes effect without the copy. Unlike NACK, this does the same on every broker. If a filter could
   * drop the copy, the message waits in this process instead.
   */
  async putBack(message: StompMessage, options: StompPutBackOptions = {}): Promise<StompPutBackResult> {
    if (message.settled || this.#beingPutBack.has(message)) throw settledAlready(message);
    this.#beingPutBack.add(message);
    try {
      return await putBack(message, options, (copy) =>
        this.confirmed((done) => this.submit(new SendAtomically([copy], message, done))),
      );
    } finally {
      this.#beingPutBack.delete(message);
    }
  }

  /** Waits up to `gracePeriod` for unconfirmed sends, then disconnects. Those still unconfirmed reject. */
  async close(options?: StompFrameOptions): Promise<void> {
    await this.#sessions.close(userHeaders(options?.headers, ['receipt']));
  }

  /** @internal For a caller who has used up part of the grace period already. */
  closeWithin(gracePeriod?: number): Promise<void> {
    return this.#sessions.close({}, gracePeriod);
  }

  /** @internal */
  get settings(): Settings {
    return this.#sessions.settings;
  }

  /** @internal Of the current session. */
  get dialect(): Dialect | undefined {
    return this.#sessions.session?.dialect;
  }

  /** @internal Why there is no session. */
  get outage(): StompError | undefined {
    return this.#sessions.pendingSends.outage;
  }

  /** @internal Set while a connected broker has stopped confirming. */
  get stall(): StompError | undefined {
    return this.#sessions.pendingSends.stall;
  }

  /** @internal Calls `listener` when a stall starts, and with `undefined` when it or its session ends. */
  onStall(listener: (stall: StompError | undefined) => void): void {
    this.#sessions.stalls.on('change', listener);
  }

  /** @internal Gives `listener` each warning once. Without a listener they are process warnings. */
  onWarning(listener: (warning: string) => void): void {
    this.#sessions.onWarning = listener;
  }

  /** @internal Finds out whether a destination can be used, on a socket of its own. It never rejects. */
  async checkAccess(question: AccessQuestion): Promise<Access> {
    const { session } = this.#sessions;
    if (!session?.open) return NO_ANSWER;
    const isLikelyDeclared = this.#readsDeclaredQueues;
    return checkAccess(session.dialect, session.prober.ask, { ...question, isLikelyDeclared });
  }

  /** @internal The address of `queue` that declares nothing, if this connection's own queues need such addresses. */
  likelyAddressOf(queue: string): string | undefined {
    return this.#readsDeclaredQueues ? this.dialect?.existingQueues?.existingAddressOf(queue) : undefined;
  }

  /** @internal Calls `listener` when the broker refuses a message whose receipt nobody awaits. */
  onUntracedError(listener: (error: StompError) => void): void {
    this.#sessions.untracedErrors.on('error', listener);
  }

  /** @internal Ends the session in good order, so that the broker takes its messages back, and reconnects at once. */
  endSession(reason: string): void {
    void this.#sessions.endSession(reason);
  }

  /** @internal If the connection has been closed, it fails the operation and returns nothing. */
  submit(operation: Operation): PendingSend | undefined {
    const { closedError, pendingSends } = this.#sessions;
    if (!closedError) return pendingSends.submit(operation);
    operation.finish(closedError);
    return undefined;
  }

  /** @internal */
  confirmed(start: (done: Done) => unknown): Promise<void> {
    return new Promise((resolve, reject) => start((error) => (error ? reject(error) : resolve())));
  }

  get #readsDeclaredQueues(): boolean {
    return [...this.#sessions.subscribers.values()].some((subscriber) => subscriber.readsDeclaredQueue);
  }

  #warnOfPurges(): void {
    const hosts = this.settings.endpoints.map(({ host }) => host);
    const warning = this.dialect && warningForGroups(hosts, this.dialect);
    if (warning) this.#sessions.warn(warning);
  }
}
