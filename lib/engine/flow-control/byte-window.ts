import { InFlightMap } from '../../common/in-flight.js';
import { Fifo } from '../../common/fifo.js';
import type { ByteWindowRules, SubscriptionSpec } from '../../dialects/dialect.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';
import { RecentIds } from './recent-ids.js';
import { windowsToAdd } from './window-sizes.js';

const MIN_RECENT_IDS = 1000;
/** A message that was too large to read counts as this many bytes, which fill any window. */
const UNREAD_BYTES = 2 ** 31;
/** How long no consumer is added after one that may have read the queue a second time. */
const COOL_DOWN_MS = 10_000;

/** What a subscription has learnt about its queue, and keeps from one session to the next. */
export interface QueueFacts {
  /** False if the queue limits its consumers, or gives every message to each. Unset until it has been asked. */
  admitsConsumers: boolean | undefined;
}

/** What a window needs of its subscription. */
export interface WindowedSubscription {
  readonly spec: SubscriptionSpec;
  /** False on a plain topic and in `auto` mode, where an ACK only reopens the window. */
  readonly redelivers: boolean;
  readonly open: boolean;
  deliver(frame: StompFrame): void;
  acknowledge(headers: StompHeaders): void;
  /** Called for the first message that belongs to a message group. */
  onMessageGroups(): void;
  /** Asks on another connection, because a refused consumer would end this one. Never rejects. */
  queueAdmitsConsumers(): Promise<boolean>;
  /** Subscribes to the same queue once more, with these headers changed. Returns the new id. */
  addConsumer(changed: StompHeaders, onAnswer: (isAccepted: boolean) => void): string;
  removeConsumer(id: string): void;
}

interface Consumer {
  readonly windowBytes: number;
  heldBytes: number;
}

/**
 * Makes `prefetch` count messages on a broker that counts bytes, and knows how much room is left.
 *
 * A consumer's window is fixed when it subscribes, before the size of the messages is known. Messages beyond
 * `prefetch` wait here. If large messages fill the window early, the queue gets more consumers.
 * A plain topic cannot be shared, but forgets its messages anyway: they are acknowledged as they are delivered.
 */
export class ByteWindow {
  private readonly first: Consumer;
  /** By subscription id. */
  private readonly consumers = new Map<string | undefined, Consumer>();
  private fullConsumers = 0;
  /** The messages that fill the windows, each with its size in bytes. */
  private readonly held = new InFlightMap<StompHeaders, number>();
  private readonly waiting = new Fifo<StompFrame>();
  private readonly recent: RecentIds;
  /** How many more messages may be delivered before one is settled. */
  private freeSlots: number;
  /** False once a message has come from something that a second consumer would not share. */
  private isSharedQueue = true;
  private hasMessageGroups = false;
  /** Whether consumers have been added, and whether one of them has delivered a new message. */
  private additions: 'none' | 'unproven' | 'proven' = 'none';
  private isAsking = false;
  private isAdding = false;
  private coolDown: NodeJS.Timeout | undefined;

  constructor(
    private readonly subscription: WindowedSubscription,
    private readonly rules: ByteWindowRules,
    subscribe: StompHeaders,
    private readonly queue: QueueFacts,
  ) {
    const { ack, prefetch, headers } = subscription.spec;
    const bytes = Number(subscribe[rules.header]);
    this.first = { windowBytes: bytes === -1 ? Infinity : Math.max(bytes, 1), heldBytes: 0 };
    this.consumers.set(subscribe.id, this.first);
    const isUsersWindow = headers?.[rules.header] !== undefined;
    this.freeSlots = isUsersWindow || ack === 'auto' ? Infinity : prefetch;
    this.recent = new RecentIds(Math.max(MIN_RECENT_IDS, 2 * prefetch));
  }

  /** True if the broker can send nothing more until a message is settled, however few are unsettled. */
  get isBlocked(): boolean {
    // An exclusive queue gives nothing to an added consumer, which looks the same as a queue that is empty.
    const mayBeExclusive = this.subscription.spec.isOrdered && this.additions === 'unproven';
    // With message groups, the next message in the queue may belong to the full consumer.
    if (this.hasMessageGroups || mayBeExclusive) return this.fullConsumers > 0 && !this.isGrowing;
    return this.isFull && !this.mayGrow;
  }

  /** True while the broker is being asked for more consumers. */
  get isGrowing(): boolean {
    return this.isAsking || this.isAdding;
  }

  receive(frame: StompFrame, headBytes: number): void {
    if (!this.admit(frame.headers, headBytes + frame.body.length + this.rules.trailerBytes)) return;
    if (this.freeSlots > 0 && this.waiting.length === 0) this.deliver(frame);
    else this.waiting.push(frame);
    this.growIfFull();
  }

  /** For a message that was too large to read. It stays in the window, and takes no slot. */
  skip(headers: StompHeaders): void {
    if (!this.subscription.redelivers) this.subscription.acknowledge(headers);
    else if (this.admit(headers, UNREAD_BYTES)) this.growIfFull();
  }

  /** A delivered message has been settled, or has been set aside and so stays in the window. */
  release(headers: StompHeaders, isSetAside: boolean): void {
    const bytes = isSetAside ? undefined : this.held.get(headers);
    if (bytes !== undefined) {
      this.held.delete(headers);
      this.charge(this.consumerOf(headers), -bytes);
    }
    this.freeSlots++;
    if (this.waiting.length > 0) queueMicrotask(() => this.deliverWaiting());
    this.growIfFull();
  }

  /** A delivered message keeps its place in the window, and will be released under other headers. */
  replace(before: StompHeaders, after: StompHeaders): void {
    const bytes = this.held.get(before);
    if (this.held.delete(before)) this.held.set(after, bytes!);
  }

  /** Delivers what the broker will not send again, and drops the rest. */
  close(): void {
    clearTimeout(this.coolDown);
    this.freeSlots = Infinity;
    this.deliverWaiting();
  }

  private get isFull(): boolean {
    return this.fullConsumers === this.consumers.size;
  }

  private get mayGrow(): boolean {
    if (this.coolDown) return false;
    const { queue, subscription } = this;
    const countsMessages = this.freeSlots !== Infinity;
    return countsMessages && this.isSharedQueue && queue.admitsConsumers !== false && subscription.open;
  }

  private consumerOf(headers: StompHeaders): Consumer {
    return this.consumers.size === 1 ? this.first : (this.consumers.get(headers.subscription) ?? this.first);
  }

  /** Counts a message against its window. Returns false if it must not be delivered. */
  private admit(headers: StompHeaders, bytes: number): boolean {
    if (!this.subscription.redelivers) return true;
    const { rules } = this;
    const consumer = this.consumerOf(headers);
    const id = rules.storedIdOf(headers);
    if (this.additions !== 'none' && this.rejectsRepeat(headers, id, consumer)) return false;
    this.recent.add(id);
    this.held.set(headers, bytes);
    this.charge(consumer, bytes);
    if (!this.hasMessageGroups && headers[rules.groupHeader] !== undefined) {
      this.hasMessageGroups = true;
      this.subscription.onMessageGroups();
    }
    return true;
  }

  /** A non-destructive queue gives all its messages to each consumer. Only a repeat shows that a queue is one. */
  private rejectsRepeat(headers: StompHeaders, id: number, consumer: Consumer): boolean {
    const isRedelivered = headers.redelivered === 'true';
    const isRepeat = isRedelivered && this.recent.has(id);
    if (isRepeat) this.queue.admitsConsumers = false;
    if (consumer !== this.first && consumer.heldBytes === 0) {
      const mayBeRepeat = isRedelivered && this.additions === 'unproven' && !this.recent.isComplete;
      if (mayBeRepeat) this.startCoolDown();
      if (mayBeRepeat || this.queue.admitsConsumers === false) {
        this.consumers.delete(headers.subscription);
        this.subscription.removeConsumer(headers.subscription!);
        return true;
      }
      this.additions = 'proven';
    }
    if (isRepeat) this.subscription.acknowledge(headers);
    return isRepeat;
  }

  private charge(consumer: Consumer, bytes: number): void {
    if (consumer.heldBytes >= consumer.windowBytes) this.fullConsumers--;
    consumer.heldBytes += bytes;
    if (consumer.heldBytes >= consumer.windowBytes) this.fullConsumers++;
  }

  private deliver(frame: StompFrame): void {
    this.freeSlots--;
    if (!this.subscription.redelivers) this.subscription.acknowledge(frame.headers);
    this.subscription.deliver(frame);
  }

  private deliverWaiting(): void {
    if (this.subscription.redelivers && !this.subscription.open) this.waiting.takeAll();
    while (this.freeSlots > 0 && this.waiting.length > 0) this.deliver(this.waiting.shift()!);
  }

  private growIfFull(): void {
    if (!this.isFull || this.isGrowing || !this.mayGrow) return;
    const { subscription, rules, queue, held } = this;
    const missingMessages = this.freeSlots - this.waiting.length;
    if (missingMessages <= 0) return;
    this.isSharedQueue = [...held.keys()].every((headers) => rules.isSharedQueue(subscription.spec, headers));
    if (!this.isSharedQueue) return;
    if (queue.admitsConsumers === undefined) return void this.askQueue();

    if (this.additions === 'none') this.additions = 'unproven';
    const windows = windowsToAdd({
      prefetch: subscription.spec.prefetch,
      missingMessages,
      consumers: this.consumers.size,
      averageFrameBytes: [...held.values()].reduce((sum, bytes) => sum + bytes, 0) / held.size,
      hasMessageGroups: this.hasMessageGroups,
    });
    this.addInTurn(windows);
  }

  /** Each waits for the receipt of the one before. A SUBSCRIBE that follows a refused one can strand messages. */
  private addInTurn([windowBytes, ...later]: number[]): void {
    this.isAdding = windowBytes !== undefined && this.mayGrow;
    if (!this.isAdding) return this.growIfFull();
    const id = this.subscription.addConsumer({ [this.rules.header]: String(windowBytes) }, (isAccepted) => {
      if (!isAccepted) this.queue.admitsConsumers = false;
      this.addInTurn(later);
    });
    this.consumers.set(id, { windowBytes: windowBytes!, heldBytes: 0 });
  }

  private async askQueue(): Promise<void> {
    this.isAsking = true;
    const admitsConsumers = await this.subscription.queueAdmitsConsumers();
    this.isAsking = false;
    if (!this.subscription.open) return;
    this.queue.admitsConsumers = admitsConsumers;
    this.growIfFull();
  }

  private startCoolDown(): void {
    this.coolDown ??= setTimeout(() => {
      this.coolDown = undefined;
      this.growIfFull();
    }, COOL_DOWN_MS).unref();
  }
}
