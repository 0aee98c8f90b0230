import { Backlog, type Entry } from './backlog.js';
import type { StompBrokerQueue } from './events.js';
import type { Scheduler } from './scheduler.js';
import type { Selector } from './selector/parser.js';

/** A subscription, as its queue sees it. */
export interface Consumer {
  readonly selector: Selector | undefined;
  readonly hasRoom: boolean;
  readonly unacknowledged: number;
  /** From here on the consumer holds the entry, until it releases the message or returns it by `requeue`. */
  deliver(entry: Entry): void;
}

/** Hands each message to one of its consumers, in turn. A subscriber to a topic has a queue too. */
export class Queue {
  private readonly backlog = new Backlog();
  private readonly consumers: Consumer[] = [];
  private nextConsumer = 0;

  /** `onIdle` is called when the last consumer has left, and when a message expires with none there. */
  constructor(
    private readonly label: Pick<StompBrokerQueue, 'destination' | 'group'>,
    private readonly scheduler: Scheduler,
    private readonly onIdle?: () => void,
  ) {}

  get depth(): number {
    return this.backlog.size;
  }

  get hasConsumers(): boolean {
    return this.consumers.length > 0;
  }

  /** Whether a message waits that one of the consumers will take. */
  get hasWork(): boolean {
    return this.consumers.some(({ selector }) => this.backlog.view(selector).size > 0);
  }

  get info(): StompBrokerQueue {
    return {
      ...this.label,
      depth: this.depth,
      unacknowledged: this.consumers.reduce((sum, { unacknowledged }) => sum + unacknowledged, 0),
      consumers: this.consumers.length,
    };
  }

  enqueue(entry: Entry): void {
    entry.message.retain();
    this.store(entry);
    this.dispatch();
  }

  requeue(entries: readonly Entry[]): void {
    for (const entry of entries) {
      entry.redelivered = true;
      this.store(entry);
    }
    this.dispatch();
  }

  attach(consumer: Consumer): void {
    if (consumer.selector) this.backlog.openView(consumer.selector);
    this.consumers.push(consumer);
    this.dispatch();
  }

  detach(consumer: Consumer, unacknowledged: readonly Entry[]): void {
    if (consumer.selector) this.backlog.closeView(consumer.selector);
    this.consumers.splice(this.consumers.indexOf(consumer), 1);
    this.requeue(unacknowledged);
    if (!this.hasConsumers) this.onIdle?.();
  }

  /** Delivers round-robin, until no consumer takes a message. */
  dispatch(): void {
    const { consumers, backlog } = this;
    for (let skipped = 0; skipped < consumers.length && backlog.size > 0;) {
      this.nextConsumer %= consumers.length;
      const consumer = consumers[this.nextConsumer++]!;
      const entry = consumer.hasRoom ? this.takeNext(consumer.selector) : undefined;
      skipped = entry ? 0 : skipped + 1;
      if (entry) consumer.deliver(entry);
    }
  }

  purge(): void {
    for (let entry; (entry = this.takeNext(undefined));) entry.message.release();
  }

  private store(entry: Entry): void {
    this.backlog.add(entry);
    const { expiresAt } = entry.message;
    if (expiresAt !== Infinity) entry.expiry = this.scheduler.at(expiresAt, () => this.expire(entry));
  }

  private takeNext(selector: Selector | undefined): Entry | undefined {
    const view = this.backlog.view(selector);
    for (let entry = view.first; entry; entry = view.first) {
      this.backlog.delete(entry);
      if (entry.expiry) this.scheduler.cancel(entry.expiry);
      // The timer may be late.
      if (!entry.message.expired) return entry;
      entry.message.release();
    }
    return undefined;
  }

  private expire(entry: Entry): void {
    this.backlog.delete(entry);
    entry.message.release();
    if (!this.hasConsumers) this.onIdle?.();
  }
}
