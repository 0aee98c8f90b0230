import type { Dialect, SubscriptionSpec } from '../../dialects/dialect.js';
import { StompError } from '../../protocol/error.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';
import { ackHeaders } from '../../protocol/negotiation.js';
import type { Session, Receiver } from './session.js';
import type { StompConnectionInfo } from '../config/events.js';
import { StompMessage, type MessageSource, type Settlement } from '../messages/message.js';
import { ByteWindow, type QueueLimits, type WindowedSubscription } from './byte-window.js';
import type { ReceiptWaiter } from './receipts.js';
import { SpareSubscriptions } from './spare-subscriptions.js';

const NONE: readonly StompMessage[] = [];

export interface MessageListener {
  /** For a reply queue: how many replies are awaited. */
  readonly awaited?: number;
  /** For a reply queue: the SUBSCRIBE headers of each session's, where its address outlives a lost session. */
  replyQueues?: StompHeaders[];
  onMessage(message: StompMessage): void;
  /** `isKept` is true if the message stays with the broker. */
  onSkipped(error: StompError, headers: StompHeaders, isKept: boolean): void;
}

/** How a subscription was made. A reply queue needs none of this. */
export interface SubscriptionTerms {
  /** The headers of the SUBSCRIBE. */
  readonly headers: StompHeaders;
  readonly limits: QueueLimits;
  /** A message came from the queue that has this topic's name. It returns there with the UNSUBSCRIBE. */
  onNamesake(): void;
}

/** One subscription on one session. Its messages can be settled only here, and only while it is open. */
export class SessionSubscription implements Receiver, MessageSource, WindowedSubscription {
  readonly dialect: Dialect;
  readonly info: StompConnectionInfo;
  readonly maxFrameSize: number;
  readonly destination: string;
  /** False on a plain topic, and on a stream once a message has shown that it is one. */
  redelivers: boolean;
  /** On a stream: the SUBSCRIBE headers that read on after the latest message. */
  position: StompHeaders | undefined;
  /** The SUBSCRIBE headers of earlier sessions' reply queues, whose addresses the broker still has. */
  leftovers: readonly StompHeaders[] | undefined;
  /** True if one ACK settles all earlier messages. If not, `client` mode writes an ACK for each. */
  private readonly acksCumulatively: boolean;
  /** True where `auto` mode is made of our own ACKs, on a destination that keeps what has none. */
  private readonly acksOnArrival: boolean;
  private readonly spares: SpareSubscriptions<Receiver>;
  private readonly window: ByteWindow | undefined;
  /** The further consumers that the window has asked for. */
  private readonly addedIds: string[] = [];
  private readonly mayReadNamesake: boolean;
  private subscribed = true;
  private unsettled = 0;
  /** In `client` mode, the unsettled messages in order. */
  private earlier: Set<StompMessage> | undefined;
  /** Its share of the session's backlog. Undefined once it has been removed. */
  private backlog: number | undefined = 0;

  constructor(
    readonly session: Session,
    readonly id: string,
    readonly spec: SubscriptionSpec,
    private readonly listener: MessageListener,
    private readonly terms?: SubscriptionTerms,
  ) {
    const { destination, ack } = spec;
    ({ dialect: this.dialect, info: this.info } = session);
    this.maxFrameSize = session.settings.maxFrameSize;
    this.destination = destination;
    this.redelivers = ack !== 'auto' && this.dialect.keepsMessages(spec);
    this.earlier = ack === 'client' ? new Set() : undefined;
    this.acksCumulatively = terms?.headers.ack === 'client';
    this.spares = new SpareSubscriptions<Receiver>(
      session,
      spec,
      this,
      terms?.headers.destination ?? destination,
    );
    const { byteWindow, namesakes } = this.dialect;
    const isAcknowledged = terms !== undefined && terms.headers.ack !== 'auto';
    if (byteWindow && isAcknowledged) {
      this.window = new ByteWindow(this, spec, byteWindow, terms.headers, terms.limits);
    }
    this.acksOnArrival = ack === 'auto' && isAcknowledged && this.dialect.keepsMessages(spec);
    this.mayReadNamesake = isAcknowledged && !spec.hasNamesake && namesakes?.queueOf(spec) !== undefined;
    session.receivers.set(id, this);
  }

  get open(): boolean {
    return this.subscribed && this.session.open;
  }

  get room(): number {
    return Math.max(this.spec.prefetch - this.unsettled, 0);
  }

  /** True if a message that gets no ACK returns to its queue. */
  get owesAcks(): boolean {
    return this.redelivers || this.acksOnArrival;
  }

  /** Stops writing ACKs, because brokers refuse or ignore those that follow an UNSUBSCRIBE. */
  close(): void {
    this.subscribed = false;
    this.spares.close();
    this.window?.close();
    for (const id of this.addedIds.splice(0)) {
      this.session.write('UNSUBSCRIBE', { id });
      this.session.receivers.delete(id);
    }
  }

  /** Does not wait for the broker. */
  unsubscribe(): void {
    if (!this.open) return;
    this.close();
    this.session.write('UNSUBSCRIBE', { id: this.id });
  }

  remove(): void {
    this.close();
    if (this.session.receivers.get(this.id) === this) this.session.receivers.delete(this.id);
    // Its messages may never be consumed now, so they must stop counting towards back-pressure.
    if (this.backlog) this.session.addBacklog(-this.backlog);
    this.backlog = undefined;
  }

  addBacklog(bytes: number): void {
    if (this.backlog === undefined) return;
    this.backlog += bytes;
    this.session.addBacklog(bytes);
  }

  receive(frame: StompFrame): void {
    if (this.owesAcks && !this.open) return;
    if (this.isFromNamesake(frame.headers)) this.terms?.onNamesake();
    else if (this.window) this.window.receive(frame);
    else this.deliver(frame);
  }

  deliver({ headers, body }: StompFrame): void {
    const position = this.terms && this.dialect.resumeAfter?.(this.terms.headers, headers);
    if (position) [this.position, this.redelivers] = [position, false];
    const message = new StompMessage(headers, body, this);
    if (this.spec.ack !== 'auto') {
      this.earlier?.add(message);
      // Only a broker that ignores the prefetch limit gets here.
      if (++this.unsettled > this.spec.prefetch) message.hold();
    }
    this.listener.onMessage(message);
  }

  roomAfter(headers: StompHeaders): number {
    // A request is always latency-sensitive: its sender may be waiting for it alone.
    if (headers['reply-to'] !== undefined) return 0;
    const { ack, prefetch } = this.spec;
    return ack === 'auto' ? (this.listener.awaited ?? 0) : prefetch - this.unsettled;
  }

  skip(error: StompError, headers: StompHeaders): void {
    if (this.isFromNamesake(headers)) return this.terms?.onNamesake();
    this.listener.onSkipped(error, headers, this.redelivers);
    if (this.window) this.window.skip(headers);
    else if (this.open) this.spares.makeRoom(headers);
  }

  setAside(message: StompMessage): void {
    if (message.settled || !this.open) return;
    this.forget(message, true);
    if (!this.window) this.spares.makeRoom(message.headers);
  }

  acknowledge(headers: StompHeaders): void {
    this.write(headers, 'ACK');
  }

  addConsumer(changed: StompHeaders, waiter: ReceiptWaiter): string {
    const id = this.session.nextId('more');
    this.session.write('SUBSCRIBE', { ...this.terms?.headers, ...changed, id }, undefined, waiter);
    this.session.receivers.set(id, this);
    this.addedIds.push(id);
    return id;
  }

  check(command: Settlement): void {
    if (command === 'ACK') return;
    const { info, dialect } = this.session;
    const obstacle =
      (this.spec.ack === 'auto' && 'its ack mode is auto. Subscribe with { ack: "client-individual" }') ||
      (info.version === '1.0' && 'STOMP 1.0 has no NACK. Use putBack()') ||
      (!dialect.supportsNack && 'this broker would delete the message. Use putBack()');
    if (obstacle) {
      throw new StompError('STOMP_UNSUPPORTED', `Cannot NACK a message of ${this.destination}: ${obstacle}.`);
    }
  }

  settle(message: StompMessage, command: Settlement, extra?: StompHeaders): void {
    if (message.settled || this.spec.ack === 'auto') return;
    // The window has acknowledged a plain topic's messages already.
    const isOwed = this.redelivers || !this.window;
    for (const other of this.earlier ?? NONE) {
      if (other === message) break;
      if (isOwed && !this.acksCumulatively) this.write(other.headers, command, extra);
      this.forget(other);
    }
    if (isOwed) this.write(message.headers, command, extra);
    this.forget(message);
  }

  unsettle(message: StompMessage): void {
    message.settled = false;
    this.unsettled++;
    // It goes first because it is the oldest. Otherwise its next ACK would also settle newer messages.
    this.earlier &&= new Set([message, ...this.earlier]);
  }

  private isFromNamesake(headers: StompHeaders): boolean {
    return this.mayReadNamesake && this.dialect.namesakes!.isFromQueue(headers);
  }

  private write(message: StompHeaders, command: Settlement, extra?: StompHeaders): void {
    if (!this.open) return;
    const headers = ackHeaders(this.info.version, message);
    if (this.dialect.acksByMessageId && 'id' in headers) headers.id = message['message-id']!;
    this.session.write(command, extra ? { ...extra, ...headers } : headers);
  }

  private forget(message: StompMessage, isSetAside = false): void {
    message.settled = true;
    message.release();
    this.unsettled--;
    this.earlier?.delete(message);
    this.window?.release(message.headers, isSetAside);
  }
}

/** Returns the unacknowledged messages and removes the reply addresses, where a DISCONNECT alone would do worse. */
export function unsubscribeBeforeDisconnect(session: Session): void {
  if (!session.dialect.unsubscribesBeforeDisconnect) return;
  const subscriptions = [...session.receivers.values()].filter((each) => each instanceof SessionSubscription);
  for (const subscription of subscriptions) if (subscription.owesAcks) subscription.unsubscribe();
  // These go last, because an account that may not delete an address is refused, which ends the session.
  for (const subscription of subscriptions) {
    if (subscription.leftovers) subscription.unsubscribe();
    for (const headers of subscription.leftovers ?? []) {
      const id = session.nextId('leftover');
      session.write('SUBSCRIBE', { ...headers, id });
      session.write('UNSUBSCRIBE', { id });
    }
  }
}
