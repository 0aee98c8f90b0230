import type { Interest } from '../dialects/dialect.js';
import { StompError } from '../protocol/error.js';
import type { StompFrame, StompHeaders } from '../protocol/frame.js';
import { ackHeaders } from '../protocol/negotiation.js';
import type { Link, Receiver } from './link.js';
import { StompMessage } from './message.js';
import { DEEP_PIPELINE } from './read-pacer.js';

const NONE: readonly StompMessage[] = [];

export type Settlement = 'ACK' | 'NACK';

export interface RouteListener {
  /** For a reply queue: how many replies are awaited. */
  readonly awaited?: number;
  onMessage(message: StompMessage): void;
  onSkipped(error: StompError, headers: StompHeaders): void;
}

/** Whether the messages of such a subscription outlast its session. */
export function isKeptByBroker({ destination, group }: Pick<Interest, 'destination' | 'group'>): boolean {
  return group !== undefined || !/^\/(?:topic|exchange|temp-)/.test(destination);
}

/** One subscription on one session. Its messages can be settled only here, and only while it is open. */
export class Route implements Receiver {
  readonly destination: string;
  /** Whether the broker sends a message again that is left unsettled. It forgets those of a plain topic. */
  readonly redelivers: boolean;
  /** Whether the broker takes one ACK for all before it. If not, `client` mode writes one for each. */
  acksCumulatively = false;
  private subscribed = true;
  private unsettled = 0;
  /** In `client` mode, the unsettled messages in order. */
  private earlier: Set<StompMessage> | undefined;
  /** Its share of the link's backlog. Undefined once it has been removed. */
  private backlog: number | undefined = 0;

  constructor(
    readonly link: Link,
    readonly id: string,
    readonly interest: Interest,
    private readonly listener: RouteListener,
  ) {
    const { destination, ack } = interest;
    this.destination = destination;
    this.redelivers = ack !== 'auto' && isKeptByBroker(interest);
    this.earlier = ack === 'client' ? new Set() : undefined;
    link.receivers.set(id, this);
  }

  get open(): boolean {
    return this.subscribed && this.link.open;
  }

  /** From here on nothing is settled: after UNSUBSCRIBE, brokers refuse an ACK or ignore it. */
  close(): void {
    this.subscribed = false;
  }

  remove(): void {
    this.close();
    if (this.link.receivers.get(this.id) === this) this.link.receivers.delete(this.id);
    // Nobody may come for its messages now, and they must not keep the connection from reading.
    if (this.backlog) this.link.addBacklog(-this.backlog);
    this.backlog = undefined;
  }

  /** Counts bytes that its consumer has yet to deal with; negative when it has. */
  addBacklog(bytes: number): void {
    if (this.backlog === undefined) return;
    this.backlog += bytes;
    this.link.addBacklog(bytes);
  }

  receive({ headers, body }: StompFrame): void {
    if (this.redelivers && !this.open) return;
    const message = new StompMessage(headers, body, this);
    if (this.interest.ack !== 'auto') {
      this.earlier?.add(message);
      // Only a broker that ignores the prefetch limit gets here.
      if (++this.unsettled > this.interest.prefetch) message.hold();
    }
    this.listener.onMessage(message);
  }

  canWait(headers: StompHeaders): boolean {
    const { ack, prefetch } = this.interest;
    const depth = ack === 'auto' ? (this.listener.awaited ?? 0) : prefetch;
    // How many requests their sender has under way cannot be known.
    return depth >= DEEP_PIPELINE && headers['reply-to'] === undefined;
  }

  skip(error: StompError, headers: StompHeaders): void {
    this.listener.onSkipped(error, headers);
  }

  /** Throws if this is not a way to settle the messages of this route. */
  check(command: Settlement): void {
    if (command === 'ACK') return;
    const { info, dialect } = this.link;
    const obstacle =
      (this.interest.ack === 'auto' && 'its ack mode is auto. Subscribe with { ack: "client-individual" }') ||
      (info.version === '1.0' && 'STOMP 1.0 has no NACK. Use putBack()') ||
      (!dialect.supportsNack && 'this broker would delete the message. Use putBack()');
    if (obstacle) {
      throw new StompError('STOMP_UNSUPPORTED', `Cannot NACK a message of ${this.destination}: ${obstacle}.`);
    }
  }

  settle(message: StompMessage, command: Settlement, extra?: StompHeaders): void {
    if (message.settled || this.interest.ack === 'auto') return;
    for (const other of this.earlier ?? NONE) {
      if (other === message) break;
      if (!this.acksCumulatively) this.write(other, command, extra);
      this.forget(other);
    }
    this.write(message, command, extra);
    this.forget(message);
  }

  /** Takes back a settlement whose transaction has failed. */
  unsettle(message: StompMessage): void {
    message.settled = false;
    this.unsettled++;
    // It is older than all that are unsettled, and its next ACK must not pass for theirs.
    this.earlier &&= new Set([message, ...this.earlier]);
  }

  private write(message: StompMessage, command: Settlement, extra: StompHeaders | undefined): void {
    if (!this.open) return;
    const headers = ackHeaders(this.link.info.version, message.headers);
    this.link.write(command, extra ? { ...extra, ...headers } : headers);
  }

  private forget(message: StompMessage): void {
    message.settled = true;
    message.release();
    this.unsettled--;
    this.earlier?.delete(message);
  }
}
