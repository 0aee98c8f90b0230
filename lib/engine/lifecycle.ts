import type { Emitter } from '../common/emitter.js';
import { finishesWithin } from '../common/waiting.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import { Confirmation } from './confirmation.js';
import { Connector } from './connector.js';
import type { StompConnectionEvents, StompConnectionInfo } from './events.js';
import type { Session } from './handshake.js';
import { Link, type LinkOwner, type Loss } from './link.js';
import { Outbox } from './outbox.js';
import type { Settings } from './settings.js';
import type { Subscriber, SubscriberOwner } from './subscriber.js';

/** Even with the grace period used up, DISCONNECT gets this long: its receipt shows that the last acks arrived. */
const MIN_DISCONNECT_WAIT = 500;

/** A connection from its first session to its close: what outlives a socket, and the moves between sockets. */
export class Lifecycle implements LinkOwner, SubscriberOwner {
  readonly outbox: Outbox;
  readonly subscribers = new Map<string, Subscriber>();
  link: Link | undefined;
  info: StompConnectionInfo | undefined;
  /** Set once no new work is taken: why. */
  refusal: StompError | undefined;

  private readonly connector: Connector;
  private readonly ended = new AbortController();
  private opening: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private onSocketClosed: (() => void) | undefined;

  constructor(
    readonly settings: Settings,
    readonly events: Emitter<StompConnectionEvents>,
  ) {
    this.outbox = new Outbox(settings);
    this.connector = new Connector(
      settings,
      (session) => this.adopt(session),
      (error) => events.emit('connectFailed', (this.outbox.outage = error)),
    );
  }

  isConnected(): boolean {
    return this.link?.open === true;
  }

  open(): Promise<void> {
    if (this.refusal) return Promise.reject(this.refusal);
    return (this.opening ??= this.connector.start(this.ended.signal).catch((error: StompError) => {
      this.end(error);
      throw error;
    }));
  }

  close(headers: StompHeaders, gracePeriod = this.settings.gracePeriod): Promise<void> {
    this.refusal ??= new StompError('STOMP_CLOSED', `The connection to ${this.endpoint} has been closed.`);
    return (this.closing ??= this.shutDown(headers, gracePeriod));
  }

  /** Ends everything at once. Without an error, it is the last step of `close()`. */
  end(error?: StompError): void {
    if (this.ended.signal.aborted) return;
    this.refusal = error ?? this.refusal;
    this.ended.abort(this.refusal);
    this.link?.destroy();
    this.outbox.failAll((what) => error ?? this.unconfirmed(what));
    for (const subscriber of this.subscribers.values()) subscriber.end(error);
    const heard = this.events.emit('close', error);
    // Once `open()` has resolved, nothing else tells a listening consumer that its messages have stopped.
    if (error && !heard && this.info) this.report(error);
  }

  report(error: StompError): void {
    if (!this.events.emit('error', error)) process.emitWarning(error);
  }

  forget(subscriber: Subscriber): void {
    if (this.subscribers.get(subscriber.id) === subscriber) this.subscribers.delete(subscriber.id);
  }

  onDrain(): void {
    this.outbox.pump();
  }

  onLost(loss: Loss): void {
    this.link = undefined;
    if (this.onSocketClosed) return this.onSocketClosed();
    if (this.ended.signal.aborted) return;
    const isExplained = this.outbox.detach(loss);
    for (const subscriber of this.subscribers.values()) subscriber.onDisconnect(loss.error);
    this.events.emit('disconnect', loss.error);
    if (this.settings.reconnect.attempts === 0) return this.end(loss.error);
    this.connector.reconnect(this.ended.signal, isExplained).catch((error: StompError) => this.end(error));
  }

  private adopt(session: Session): void {
    const isFirst = this.info === undefined;
    this.link = new Link(session, this.settings, this);
    this.info = session.info;
    this.outbox.attach(this.link, () => {
      if (!this.refusal) for (const subscriber of this.subscribers.values()) subscriber.onConnect();
    });
    this.events.emit('connect', session.info);
    if (!isFirst) this.events.emit('reconnect', session.info);
  }

  private async shutDown(headers: StompHeaders, gracePeriod: number): Promise<void> {
    const deadline = performance.now() + gracePeriod;
    const timeLeft = (): number => deadline - performance.now();
    if (this.opening) await finishesWithin(timeLeft(), this.outbox.drained());
    const commits = [...(this.link?.transactions ?? [])].map((transaction) => transaction.settled());
    await finishesWithin(timeLeft(), Promise.all(commits));

    const { link } = this;
    if (link?.open) {
      const socketClosed = new Promise<void>((resolve) => (this.onSocketClosed = resolve));
      const disconnect = new Confirmation(link, 'the disconnect').write('DISCONNECT', headers);
      link.open = false;
      if (await finishesWithin(Math.max(timeLeft(), MIN_DISCONNECT_WAIT), disconnect.wait())) {
        link.end();
        await socketClosed;
      }
    }
    this.end();
  }

  private get endpoint(): string {
    return this.info?.endpoint ?? this.settings.endpoints[0]!.label;
  }

  private unconfirmed(what: string): StompError {
    const cause = this.outbox.outage;
    const message = `The connection was closed before ${this.endpoint} had confirmed ${what}.`;
    return new StompError('STOMP_CLOSED', cause ? `${message} ${cause.message}` : message, { cause });
  }
}
