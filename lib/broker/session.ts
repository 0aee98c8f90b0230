import { randomUUID } from 'node:crypto';
import { quote } from '../protocol/error.js';
import type { StompFrame, StompHeaders } from '../protocol/frame.js';
import { parseDestination, type Destination } from './destination.js';
import type { StompBrokerMessage } from './events.js';
import type { MemoryBudget } from './memory.js';
import { Message } from './message.js';
import { frameError } from './frame-error.js';
import type { Router } from './router.js';
import type { Delivery, Peer, AckCommand } from './subscription.js';
import { Subscriptions } from './subscriptions.js';
import { hasWildcard } from './topics.js';
import { Transaction } from './transaction.js';

/** What the sessions of one broker share. */
export interface SessionContext {
  readonly router: Router;
  readonly memory: MemoryBudget;
  readonly onAck: (message: StompBrokerMessage) => void;
}

/** Carries out the frames of one client between CONNECT and DISCONNECT. Knows nothing of sockets. */
export class Session {
  readonly id = randomUUID();
  private readonly subscriptions: Subscriptions;
  private readonly deliveries = new Map<string, Delivery>();
  private readonly transactions = new Map<string, Transaction>();

  constructor(
    private readonly peer: Peer,
    private readonly context: SessionContext,
  ) {
    const { router, onAck } = context;
    this.subscriptions = new Subscriptions(this.id, router, { peer, deliveries: this.deliveries, onAck });
  }

  get openTransactions(): string[] {
    return [...this.transactions.keys()];
  }

  /** Takes a frame that has passed `validateFrame`. Throws if it is refused. */
  handle({ command, headers, body }: StompFrame): void {
    switch (command) {
      case 'SEND':
        return this.send(headers, body);
      case 'SUBSCRIBE':
        return this.subscriptions.subscribe(headers);
      case 'UNSUBSCRIBE':
        return this.subscriptions.unsubscribe(headers);
      case 'ACK':
      case 'NACK':
        return this.settle(headers, command);
      case 'BEGIN':
        return this.begin(headers.transaction!);
      case 'COMMIT':
      case 'ABORT':
        return this.finish(headers.transaction!, command);
      default:
        throw frameError(`${command} is a frame that only a server sends.`);
    }
  }

  /** Goes on delivering after congestion. */
  resume(): void {
    this.subscriptions.resume();
  }

  /** Aborts open transactions, and returns what is unacknowledged to its queues. */
  close(): void {
    for (const transaction of this.transactions.values()) transaction.abort();
    this.transactions.clear();
    this.subscriptions.close();
  }

  private send(headers: StompHeaders, body: Buffer): void {
    const transaction = this.transactionOf(headers);
    const target = this.targetOf(headers.destination!);
    const message = new Message(target, this.withPublicReplyAddress(headers), body, this.context.memory);
    if (transaction) transaction.send(message);
    else this.context.router.publish(message);
  }

  private targetOf(path: string): Destination {
    const destination = parseDestination(path);
    if (destination.kind === 'topic' && hasWildcard(destination.name)) {
      throw frameError(`Cannot send to ${quote(path)}: wildcards are for subscriptions.`);
    }
    if (destination.kind === 'group-queue' && !this.context.router.hasGroupQueue(destination)) {
      throw frameError(`Cannot send to ${quote(path)}: that group has never subscribed to that topic.`);
    }
    return destination.kind === 'temp-queue' ? this.subscriptions.addressOf(destination) : destination;
  }

  private withPublicReplyAddress(headers: StompHeaders): StompHeaders {
    const replyTo = headers['reply-to'];
    if (!replyTo?.startsWith('/temp-queue/')) return headers;
    return { ...headers, 'reply-to': this.subscriptions.expectReplies(parseDestination(replyTo)).path };
  }

  private settle(headers: StompHeaders, command: AckCommand): void {
    const transaction = this.transactionOf(headers);
    const { version } = this.peer;
    const id = headers[version === '1.2' ? 'id' : 'message-id']!;
    const delivery = this.deliveries.get(id);
    if (!delivery || (version === '1.1' && delivery.subscription.request.id !== headers.subscription)) {
      throw frameError(
        `${command} names the message ${quote(id)}, which awaits no acknowledgement here. It may be settled ` +
          'already, or belong to another subscription, to one that has ended, or to one with ack:auto.',
      );
    }
    if (transaction) transaction.settle(delivery, command);
    else delivery.subscription.settle(delivery, command);
  }

  private begin(id: string): void {
    if (this.transactions.has(id)) throw frameError(`Transaction ${quote(id)} is already open.`);
    this.transactions.set(id, new Transaction(id));
  }

  private finish(id: string, command: 'COMMIT' | 'ABORT'): void {
    const transaction = this.openTransaction(id);
    if (command === 'COMMIT') transaction.commit(this.context.router);
    else transaction.abort();
    this.transactions.delete(id);
  }

  private transactionOf({ transaction }: StompHeaders): Transaction | undefined {
    return transaction === undefined ? undefined : this.openTransaction(transaction);
  }

  private openTransaction(id: string): Transaction {
    const transaction = this.transactions.get(id);
    if (transaction) return transaction;
    throw frameError(`Transaction ${quote(id)} is not open on this connection.`);
  }
}
