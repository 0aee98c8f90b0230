import { Emitter } from '../../common/emitter.js';
import { finishesWithin } from '../../common/waiting.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { Confirmation } from '../session/confirmation.js';
import { Connector } from './connector.js';
import type { StompConnectionEvents, StompConnectionInfo } from '../config/events.js';
import type { Login } from '../session/handshake.js';
import type { SessionLoss } from '../session/error-attribution.js';
import { Session, type SessionListener } from '../session/session.js';
import { unsubscribeBeforeDisconnect } from '../session/unsubscribing.js';
import { PendingSends } from '../sending/pending-sends.js';
import type { Settings } from '../config/settings.js';
import type { Subscriber, SubscriberOwner } from '../receiving/subscriber.js';

/** The receipt of DISCONNECT shows that the last acks arrived, so it gets this long even after the grace period. */
const MIN_DISCONNECT_WAIT_MS = 500;
/** Warnings name destinations, of which there can be any number. */
const MAX_WARNINGS = 100;

const processWarnings = new Set<string>();

/** Once for each process, because many short connections may be made with the same options. */
function warnProcess(warning: string): void {
  if (processWarnings.has(warning) || processWarnings.size >= MAX_WARNINGS) return;
  processWarnings.add(warning);
  process.emitWarning(warning, 'StompWarning');
}

/** Keeps a connection's pending sends and subscriptions, and moves them to each new session. */
export class SessionManager implements SessionListener, SubscriberOwner {
  readonly pendingSends: PendingSends;
  readonly subscribers = new Map<string, Subscriber>();
  readonly stalls = new Emitter<{ change(stall: StompError | undefined): void }>();
  readonly untracedErrors = new Emitter<{ error(error: StompError): void }>();
  session: Session | undefined;
  info: StompConnectionInfo | undefined;
  /** Set once the connection takes no new work. It is the error that such work gets. */
  closedError: StompError | undefined;

  onWarning = warnProcess;

  private readonly warnings = new Set<string>();
  private readonly connector: Connector;
  private readonly ended = new AbortController();
  private expectsExistingQueues: boolean;
  private plannedLoss: SessionLoss | undefined;
  private opening: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private onSocketClosed: (() => void) | undefined;

  constructor(
    readonly settings: Settings,
    readonly events: Emitter<StompConnectionEvents>,
  ) {
    // Without reconnects, a session cannot be spent on finding out. A user's own stream may be the only one.
    this.expectsExistingQueues = settings.reconnect.attempts === 0 && !settings.createStream;
    this.pendingSends = new PendingSends(settings);
    this.connector = new Connector(
      settings,
      (login) => this.adopt(login),
      (error) => events.emit('connectFailed', (this.pendingSends.outage = error)),
    );
  }

  isConnected(): boolean {
    return this.session?.open === true;
  }

  open(): Promise<void> {
    if (this.closedError) return Promise.reject(this.closedError);
    return (this.opening ??= this.connector.start(this.ended.signal).catch((error: StompError) => {
      this.end(error);
      throw error;
    }));
  }

  close(headers: StompHeaders, gracePeriod = this.settings.gracePeriod): Promise<void> {
    this.closedError ??= new StompError(
      'STOMP_CLOSED',
      `The connection to ${this.endpoint} has been closed.`,
    );
    return (this.closing ??= this.shutDown(headers, gracePeriod));
  }

  /** Ends everything at once. Without an error, it is the last step of `close()`. */
  end(error?: StompError): void {
    if (this.ended.signal.aborted) return;
    this.closedError = error ?? this.closedError;
    this.ended.abort(this.closedError);
    this.session?.destroy();
    this.pendingSends.failAll((what) => error ?? this.unconfirmed(what));
    for (const subscriber of this.subscribers.values()) subscriber.end(error);
    const heard = this.events.emit('close', error);
    // Once `open()` has resolved, nothing else tells a listening consumer that its messages have stopped.
    if (error && !heard && this.info) this.report(error);
  }

  /** Ends the session in good order, and has it replaced at once. */
  async endSession(reason: string): Promise<void> {
    const { session } = this;
    if (!session?.open || this.closedError) return;
    const error = new StompError(
      'STOMP_CONNECTION_LOST',
      `Ended the connection to ${this.endpoint}: ${reason}`,
    );
    // No send is to blame, and the broker is healthy, just as after a refusal whose frame is known.
    this.plannedLoss = { error, blame: 'known' };
    if (!(await disconnect(session, {}, this.settings.gracePeriod))) session.destroy();
  }

  report(error: StompError): void {
    if (!this.events.emit('error', error)) process.emitWarning(error);
  }

  warn(warning: string): void {
    if (this.warnings.has(warning) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(warning);
    this.onWarning(warning);
  }

  forget(subscriber: Subscriber): void {
    if (this.subscribers.get(subscriber.id) === subscriber) this.subscribers.delete(subscriber.id);
  }

  onDrain(): void {
    this.pendingSends.pump();
  }

  onStall(stall: StompError | undefined): void {
    if (stall === this.pendingSends.stall) return;
    this.pendingSends.setStall(stall);
    this.stalls.emit('change', stall);
  }

  onUntracedError(error: StompError): void {
    this.untracedErrors.emit('error', error);
  }

  onLost(observed: SessionLoss): void {
    const loss = this.plannedLoss ?? observed;
    this.plannedLoss = undefined;
    this.expectsExistingQueues ||= this.session?.existingQueues.areExpected === true;
    this.session = undefined;
    this.onStall(undefined);
    if (this.onSocketClosed) return this.onSocketClosed();
    if (this.ended.signal.aborted) return;
    const isCausedBySend = this.pendingSends.detach(loss);
    for (const subscriber of this.subscribers.values()) subscriber.onDisconnect(loss.error);
    this.events.emit('disconnect', loss.error);
    if (this.settings.reconnect.attempts === 0) return this.end(loss.error);
    this.connector.reconnect(this.ended.signal, isCausedBySend).catch((error: StompError) => this.end(error));
  }

  private adopt(login: Login): void {
    const isFirst = this.info === undefined;
    this.session = new Session(login, this.settings, this, this.expectsExistingQueues);
    this.info = login.info;
    this.pendingSends.attach(this.session, () => {
      if (!this.closedError) for (const subscriber of this.subscribers.values()) subscriber.onConnect();
    });
    this.events.emit('connect', login.info);
    if (!isFirst) this.events.emit('reconnect', login.info);
  }

  private async shutDown(headers: StompHeaders, gracePeriod: number): Promise<void> {
    const deadline = performance.now() + gracePeriod;
    const timeLeft = (): number => deadline - performance.now();
    if (this.opening) await finishesWithin(timeLeft(), this.pendingSends.drained());
    const commits = [...(this.session?.transactions ?? [])].map((transaction) => transaction.settled());
    await finishesWithin(timeLeft(), Promise.all(commits));

    const { session } = this;
    if (session?.open) {
      const socketClosed = new Promise<void>((resolve) => (this.onSocketClosed = resolve));
      if (await disconnect(session, headers, timeLeft())) await socketClosed;
    }
    this.end();
  }

  private get endpoint(): string {
    return this.info?.endpoint ?? this.settings.endpoints[0]!.label;
  }

  private unconfirmed(what: string): StompError {
    const cause = this.pendingSends.outage;
    const message = `The connection was closed before ${this.endpoint} had confirmed ${what}.`;
    return new StompError('STOMP_CLOSED', cause ? `${message} ${cause.message}` : message, { cause });
  }
}

/** Tells whether the broker confirmed it in time. If so, the socket is closing. */
async function disconnect(session: Session, headers: StompHeaders, timeout: number): Promise<boolean> {
  const deadline = performance.now() + timeout;
  const timeLeft = (): number => Math.max(deadline - performance.now(), MIN_DISCONNECT_WAIT_MS);
  const unsubscribed = unsubscribeBeforeDisconnect(session);
  if (unsubscribed && !(await finishesWithin(timeLeft(), unsubscribed))) return false;
  const confirmation = new Confirmation(session, 'the disconnect').write('DISCONNECT', headers);
  session.open = false;
  const isConfirmed = await finishesWithin(timeLeft(), confirmation.wait());
  if (isConfirmed) session.end();
  return isConfirmed;
}
