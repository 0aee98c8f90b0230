import type { StompAckMode, StompHeaders, StompVersion } from '../protocol/frame.js';
import type { Entry } from './backlog.js';
import type { Destination } from './destination.js';
import type { StompBrokerMessage } from './events.js';
import { Heap } from './heap.js';
import type { Consumer, Queue } from './queue.js';
import type { Selector } from './selector/parser.js';

/** The client at the other end of a session. */
export interface Peer {
  readonly version: StompVersion;
  /** False while its socket is congested, and once it is closing. */
  readonly hasRoom: boolean;
  write(command: string, headers: StompHeaders, body?: Buffer): void;
}

/** What a SUBSCRIBE asked for. */
export interface SubscribeRequest {
  /** Optional in STOMP 1.0. */
  readonly id: string | undefined;
  readonly destination: Destination;
  readonly ack: StompAckMode;
  readonly prefetch: number;
  readonly selector?: Selector;
}

/** What the subscriptions of one session share. */
export interface SubscriptionContext {
  readonly peer: Peer;
  /** By message id, which is all that an ACK gives in STOMP 1.0 and 1.2. */
  readonly deliveries: Map<string, Delivery>;
  readonly onAck: (message: StompBrokerMessage) => void;
}

/** A MESSAGE frame that awaits its ACK or NACK. */
export interface Delivery {
  readonly entry: Entry;
  readonly subscription: Subscription;
  readonly sequence: number;
}

export type AckCommand = 'ACK' | 'NACK';

/** Writes the messages of one queue to one client, and holds them until they are settled. */
export class Subscription implements Consumer {
  readonly selector: Selector | undefined;
  private readonly pending = new Heap<Delivery>((a, b) => a.sequence < b.sequence);
  private sequence = 0;

  constructor(
    readonly request: SubscribeRequest,
    readonly queue: Queue,
    private readonly context: SubscriptionContext,
  ) {
    this.selector = request.selector;
  }

  get unacknowledged(): number {
    return this.pending.size;
  }

  get hasRoom(): boolean {
    return this.pending.size < this.request.prefetch && this.context.peer.hasRoom;
  }

  deliver(entry: Entry): void {
    this.context.peer.write('MESSAGE', this.headersOf(entry), entry.message.content.body);
    if (this.request.ack === 'auto') return this.acknowledge(entry);
    const delivery = { entry, subscription: this, sequence: this.sequence++ };
    this.pending.add(delivery);
    this.context.deliveries.set(entry.id, delivery);
  }

  isPending(delivery: Delivery): boolean {
    return this.pending.has(delivery);
  }

  /** With `ack:client`, the ACK or NACK also covers every earlier delivery. */
  settle(delivery: Delivery, command: AckCommand): void {
    if (!this.isPending(delivery)) return;
    const entries = this.request.ack === 'client' ? this.takeUpTo(delivery.sequence) : [this.take(delivery)];
    if (command === 'NACK') return this.queue.requeue(entries);
    for (const entry of entries) this.acknowledge(entry);
    this.queue.dispatch();
  }

  cancel(): void {
    this.queue.detach(this, this.takeUpTo(Infinity));
  }

  private headersOf({ id, message, redelivered }: Entry): StompHeaders {
    const { request } = this;
    const { destination, headers, body } = message.content;
    const own: StompHeaders = {
      // The owner of a temporary queue knows it by its private name only.
      destination: request.destination.kind === 'temp-queue' ? request.destination.path : destination,
      'message-id': id,
      'content-length': String(body.length),
    };
    if (request.id !== undefined) own.subscription = request.id;
    if (request.ack !== 'auto' && this.context.peer.version === '1.2') own.ack = id;
    if (redelivered) own.redelivered = 'true';
    return { ...own, ...headers };
  }

  private acknowledge({ message }: Entry): void {
    message.release();
    this.context.onAck(message.content);
  }

  private takeUpTo(sequence: number): Entry[] {
    const entries: Entry[] = [];
    for (let next; (next = this.pending.first) && next.sequence <= sequence;) entries.push(this.take(next));
    return entries;
  }

  private take(delivery: Delivery): Entry {
    this.pending.delete(delivery);
    this.context.deliveries.delete(delivery.entry.id);
    return delivery.entry;
  }
}
