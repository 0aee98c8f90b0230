import { quote } from '../protocol/error.js';
import type { StompAckMode, StompHeaders } from '../protocol/frame.js';
import { parseDestination, remoteAddress, type Destination } from './destination.js';
import { wholeNumber } from './headers.js';
import type { Queue } from './queue.js';
import { frameError } from './frame-error.js';
import type { Router } from './router.js';
import { parseSelector } from './selector/parser.js';
import { Subscription, type SubscriptionContext, type SubscribeRequest } from './subscription.js';

/** The subscriptions of one session, and its temporary queues. */
export class Subscriptions {
  /** By id or, where a STOMP 1.0 client gave none, by destination. */
  private readonly active = new Map<string, Subscription>();
  /** The subscriptions that a `reply-to` header has opened. */
  private readonly implicit = new WeakSet<Subscription>();
  /** The public addresses of the temporary queues, by their private ones. */
  private readonly temporary = new Map<string, Destination>();

  constructor(
    private readonly session: string,
    private readonly router: Router,
    private readonly context: SubscriptionContext,
  ) {}

  subscribe(headers: StompHeaders): void {
    const request = parseSubscribe(headers);
    const { path } = request.destination;
    const existing = this.active.get(path);
    if (existing && this.implicit.has(existing)) this.cancel(existing);
    if (this.active.has(keyOf(request))) {
      throw frameError(`The subscription id ${quote(keyOf(request))} is already in use on this connection.`);
    }
    this.open(request, this.queueFor(request, headers.group));
  }

  unsubscribe({ id, destination }: StompHeaders): void {
    const named =
      id === undefined
        ? [...this.active.values()].filter(({ request }) => request.destination.path === destination)
        : [this.active.get(id)].filter((subscription) => subscription !== undefined);
    if (named.length === 0) {
      throw frameError(`There is no subscription ${quote(id ?? destination!)} on this connection.`);
    }
    for (const subscription of named) this.cancel(subscription);
  }

  /** The public address of one of this session's temporary queues, which exists from its first mention. */
  addressOf(destination: Destination): Destination {
    let address = this.temporary.get(destination.path);
    if (!address) {
      address = remoteAddress(this.session, destination);
      this.temporary.set(destination.path, address);
      this.router.temporaryQueue(address);
    }
    return address;
  }

  /** Subscribes to a temporary queue as RabbitMQ does, unless the client has done so as ActiveMQ requires. */
  expectReplies(destination: Destination): Destination {
    const address = this.addressOf(destination);
    const queue = this.router.temporaryQueue(address);
    const id = destination.path;
    if (!queue.hasConsumers && !this.active.has(id)) {
      this.implicit.add(this.open({ id, destination, ack: 'auto', prefetch: Infinity }, queue));
    }
    return address;
  }

  /** Delivers again after congestion. A subscription that fills the socket goes to the back, so that none starves. */
  resume(): void {
    for (const [key, subscription] of this.active) {
      subscription.queue.dispatch();
      if (this.context.peer.hasRoom) continue;
      this.active.delete(key);
      this.active.set(key, subscription);
      return;
    }
  }

  close(): void {
    for (const subscription of this.active.values()) this.cancel(subscription);
    for (const address of this.temporary.values()) this.router.deleteTemporaryQueue(address);
  }

  private queueFor({ destination, selector }: SubscribeRequest, group: string | undefined): Queue {
    const { kind, path } = destination;
    if (group === '') throw frameError('The header group must not be empty.');
    if (group !== undefined && kind !== 'topic') {
      throw frameError(`The header group is for topics, and ${quote(path)} is not one.`);
    }
    switch (kind) {
      case 'queue':
        return this.router.queue(destination);
      case 'topic':
        return group === undefined
          ? this.router.exclusiveQueue(destination, selector)
          : this.router.groupQueue(destination, group);
      case 'temp-queue':
        return this.router.temporaryQueue(this.addressOf(destination));
      case 'group-queue':
        throw frameError(
          `${quote(path)} can only be sent to. Subscribe to its topic, with the header group.`,
        );
      case 'remote-temp-queue':
        throw frameError(`${quote(path)} can only be sent to. Its owner subscribes to /temp-queue/<name>.`);
    }
  }

  private open(request: SubscribeRequest, queue: Queue): Subscription {
    const subscription = new Subscription(request, queue, this.context);
    this.active.set(keyOf(request), subscription);
    queue.attach(subscription);
    return subscription;
  }

  private cancel(subscription: Subscription): void {
    this.active.delete(keyOf(subscription.request));
    subscription.cancel();
  }
}

function keyOf({ id, destination }: SubscribeRequest): string {
  return id ?? destination.path;
}

function parseSubscribe(headers: StompHeaders): SubscribeRequest {
  const prefetch = wholeNumber(headers, 'prefetch-count') ?? wholeNumber(headers, 'activemq.prefetchSize');
  return {
    id: headers.id,
    destination: parseDestination(headers.destination!),
    ack: (headers.ack ?? 'auto') as StompAckMode,
    prefetch: prefetch || Infinity,
    // As in JMS, an empty selector is none.
    selector: headers.selector?.trim() ? parseSelector(headers.selector) : undefined,
  };
}
