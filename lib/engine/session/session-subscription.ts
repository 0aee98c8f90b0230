import { InFlightSet } from '../../common/in-flight.js';
import type { Dialect, SubscriptionSpec } from '../../dialects/dialect.js';
import { StompError } from '../../protocol/error.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';
import { ackHeaders } from '../../protocol/negotiation.js';
import { ATTEMPT } from '../../protocol/transport-headers.js';
import type { Session, Receiver } from './session.js';
import type { StompConnectionInfo } from '../config/events.js';
import { StompMessage, type MessageSource, type Settlement } from '../messages/message.js';
import type { ReceiptWaiter } from './receipts.js';
import { ByteWindow, type QueueFacts, type WindowedSubscription } from '../flow-control/byte-window.js';

export interface MessageListener {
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
  readonly queue: QueueFacts;
  /** A message came from the queue that has this topic's name. It returns there with the UNSUBSCRIBE. */
  onSameNamedQueue(): void;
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
  earlierReplyQueues: readonly StompHeaders[] | undefined;
  /** The ids of the consumers that have been added to the same queue, to keep `prefetch` messages in flight. */
  readonly addedIds = new Set<string>();
  /** The messages that will get no ACK, on a broker that has to be handed them back. */
  readonly abandoned: StompHeaders[] = [];
  /** How many ACKs and NACKs it has written. */
  settlements = 0;
  /** True if one ACK settles all earlier messages. If not, `client` mode writes an ACK for each. */
  private readonly acksCumulatively: boolean;
  /** True where `auto` mode is made of our own ACKs, on a destination that keeps what has none. */
  private readonly acksOnArrival: boolean;
  private readonly window: ByteWindow | undefined;
  private readonly mayReadSameNamedQueue: boolean;
  private subscribed = true;
  /** Oldest first. */
  private unsettled = new InFlightSet<StompMessage>();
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
    this.acksCumulatively = terms?.headers.ack === 'client';
    const { byteWindow, sameNamedQueues } = this.dialect;
    const isAcknowledged = terms !== undefined && terms.headers.ack !== 'auto';
    if (byteWindow && isAcknowledged) {
      this.window = new ByteWindow(this, byteWindow, terms.headers, terms.queue);
    }
    this.acksOnArrival = ack === 'auto' && isAcknowledged && this.dialect.keepsMessages(spec);
    this.mayReadSameNamedQueue =
      isAcknowledged && !spec.hasSameNamedQueue && sameNamedQueues?.queueOf(spec) !== undefined;
    session.receivers.set(id, this);
  }

  get open(): boolean {
    return this.subscribed && this.session.open;
  }

  get room(): number {
    return this.window?.isBlocked ? 0 : Math.max(this.spec.prefetch - this.unsettled.size, 0);
  }

  get isMakingRoom(): boolean {
    return this.window?.isGrowing ?? false;
  }

  /** True if a message that gets no ACK returns to its queue. */
  get owesAcks(): boolean {
    return this.redelivers || this.acksOnArrival;
  }

  /** True if another consumer must not get later messages before this one's are back in their queue. */
  get mayNeedOrder(): boolean {
    return this.spec.isOrdered ?? this.unsettled.size > 0;
  }

  /** Stops writing ACKs, because brokers refuse or ignore those that follow an UNSUBSCRIBE. */
  close(): void {
    if (!this.subscribed) return;
    this.subscribed = false;
    for (const { headers } of this.unsettled) this.abandon(headers);
    this.window?.close();
  }

  /** Does not wait for the broker. */
  unsubscribe(): void {
    if (!this.open) return;
    this.close();
    this.session.acks.whenStored(() => {
      for (const id of [...this.addedIds, this.id]) this.session.write('UNSUBSCRIBE', { id });
    });
  }

  remove(): void {
    this.close();
    const { receivers } = this.session;
    for (const id of [...this.addedIds, this.id]) if (receivers.get(id) === this) receivers.delete(id);
    // Its messages may never be consumed now, so they must stop counting towards back-pressure.
    if (this.backlog) this.session.addBacklog(-this.backlog);
    this.backlog = undefined;
  }

  addBacklog(bytes: number): void {
    if (this.backlog === undefined) return;
    this.backlog += bytes;
    this.session.addBacklog(bytes);
  }

  receive(frame: StompFrame, headBytes: number): void {
    if (this.owesAcks && !this.open) return this.abandon(frame.headers);
    if (this.isFromSameNamedQueue(frame.headers)) return this.terms?.onSameNamedQueue();
    if (!this.window) return this.deliver(frame);
    this.window.receive(frame, headBytes);
  }

  deliver({ headers, body }: StompFrame): void {
    this.dialect.restoreDestination?.(headers, this.destination);
    const position = this.terms && this.dialect.resumeAfter?.(this.terms.headers, headers);
    if (position) [this.position, this.redelivers] = [position, false];
    const message = new StompMessage(headers, body, this);
    // Only a broker that ignores the prefetch limit passes it.
    if (this.spec.ack !== 'auto' && this.unsettled.add(message).size > this.spec.prefetch) message.hold();
    this.listener.onMessage(message);
  }

  roomAfter(headers: StompHeaders): number {
    // The sender of a request may be waiting for it alone. A broker that counts bytes idles during any pause.
    return this.window || this.spec.ack === 'auto' || headers['reply-to'] !== undefined ? 0 : this.room;
  }

  skip(error: StompError, headers: StompHeaders): void {
    if (this.isFromSameNamedQueue(headers)) return this.terms?.onSameNamedQueue();
    this.listener.onSkipped(error, headers, this.redelivers);
    this.abandon(headers);
    if (this.window) this.window.skip(headers);
    else if (this.open) this.freeSlotOf(headers);
  }

  setAside(message: StompMessage): void {
    if (message.settled || !this.open) return;
    this.forget(message, true);
    this.abandon(message.headers);
    if (!this.window) this.freeSlotOf(message.headers);
  }

  deliverAgain(message: StompMessage, { attempt, delay }: { attempt: number; delay: number }): boolean {
    // The cumulative ACK of a later message would settle this one while it waits.
    if (!this.redelivers || !this.open || this.acksCumulatively) return false;
    message.settled = true;
    message.release();
    this.unsettled.delete(message);
    // The new header goes first, because the order of the broker's own can tell a text from bytes.
    const headers = Object.assign({ [ATTEMPT]: '', ...message.headers }, { [ATTEMPT]: String(attempt) });
    this.window?.replace(message.headers, headers);
    setTimeout(
      () => this.open && this.deliver({ command: 'MESSAGE', headers, body: message.body }),
      delay,
    ).unref();
    return true;
  }

  onMessageGroups(): void {
    this.session.acks.asksForReceipts = this.session.settings.receipts;
  }

  acknowledge(headers: StompHeaders): void {
    this.write(headers, 'ACK');
  }

  async queueAdmitsConsumers(): Promise<boolean> {
    const { prober, settings } = this.session;
    const probe = this.dialect.byteWindow!.consumerProbe(this.terms!.headers, settings.connectHeaders);
    return (await prober.ask(probe)).outcome !== 'refused';
  }

  addConsumer(changed: StompHeaders, onAnswer?: (isAccepted: boolean) => void): string {
    const id = this.session.nextId('more');
    const waiter: ReceiptWaiter | undefined = onAnswer && {
      onReceipt: () => onAnswer(true),
      onRefusal: () => onAnswer(false),
      // A refusal that could not be told from others ends the session.
      onLoss: ({ brokerMessage }) => brokerMessage !== undefined && onAnswer(false),
    };
    this.session.write('SUBSCRIBE', { ...this.terms?.headers, ...changed, id }, undefined, waiter);
    this.session.receivers.set(id, this);
    this.addedIds.add(id);
    return id;
  }

  removeConsumer(id: string): void {
    this.session.write('UNSUBSCRIBE', { id });
    this.session.receivers.delete(id);
    this.addedIds.delete(id);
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
    if (this.spec.ack === 'client') {
      for (const earlier of this.unsettled) {
        if (earlier === message) break;
        if (isOwed && !this.acksCumulatively) this.write(earlier.headers, command, extra);
        this.forget(earlier);
      }
    }
    if (isOwed) this.write(message.headers, command, extra);
    this.forget(message);
  }

  unsettle(message: StompMessage): void {
    message.settled = false;
    // It goes first because it is the oldest. Otherwise its next ACK would also settle newer messages.
    this.unsettled = new InFlightSet([message, ...this.unsettled]);
  }

  /**
   * A message that can be neither read nor copied is safe only with the broker, unacknowledged. There it holds a
   * `prefetch` slot, and STOMP cannot raise `prefetch`. So the queue gets one more consumer, with one slot.
   */
  private freeSlotOf(message: StompHeaders): void {
    const { dialect, spec } = this;
    if (spec.ack !== 'client-individual') return;
    // A plain topic forgets the message whatever we do.
    if (!dialect.keepsMessages(spec)) return this.acknowledge(message);
    // A second subscription to a topic or a wildcard could get each message a second time.
    if (spec.group === undefined && dialect.requeueAddress(spec.destination, message) === undefined) return;
    const { destination } = this.terms!.headers;
    this.addConsumer({
      ...dialect.subscribeHeaders({ ...spec, prefetch: 1 }),
      ...spec.headers,
      destination: destination!,
    });
  }

  private abandon(message: StompHeaders): void {
    const { dialect, terms } = this;
    if (!dialect.handBack || !this.redelivers || !terms) return;
    // A stream keeps its messages, and refuses a NACK.
    if (!dialect.resumeAfter?.(terms.headers, message)) this.abandoned.push(message);
  }

  private isFromSameNamedQueue(headers: StompHeaders): boolean {
    return this.mayReadSameNamedQueue && this.dialect.sameNamedQueues!.isFromQueue(headers);
  }

  private write(message: StompHeaders, command: Settlement, extra?: StompHeaders): void {
    if (!this.open) return;
    const headers = ackHeaders(this.info.version, message);
    if (this.dialect.acksByMessageId && 'id' in headers) headers.id = message['message-id']!;
    const all = extra ? { ...extra, ...headers } : headers;
    this.settlements++;
    if (command === 'ACK') this.session.acks.write(all);
    else this.session.write(command, all);
  }

  private forget(message: StompMessage, isSetAside = false): void {
    message.settled = true;
    message.release();
    this.unsettled.delete(message);
    this.window?.release(message.headers, isSetAside);
  }
}
