import { randomBytes } from 'node:crypto';
import type { Clock } from '../common/clock.js';
import { groupAddress, type Destination } from './destination.js';
import type { StompBrokerMessage } from './events.js';
import type { Message } from './message.js';
import { Queue } from './queue.js';
import { Scheduler } from './scheduler.js';
import type { Selector } from './selector/parser.js';
import { TopicIndex } from './topics.js';

interface TopicSubscriber {
  readonly queue: Queue;
  readonly selector?: Selector;
}

/** Owns the queues, and puts each accepted message into the queues that should get it. */
export class Router {
  /** Queues and temporary queues, by address. */
  private readonly byAddress = new Map<string, Queue>();
  /** By `groupAddress`. */
  private readonly groups = new Map<string, Queue>();
  private readonly exclusive = new Set<Queue>();
  private readonly topics = new TopicIndex<TopicSubscriber>();
  private readonly scheduler = new Scheduler();
  private readonly delayedMessages = new Set<Message>();
  /** Keeps message ids apart from those of an earlier run. */
  private readonly idPrefix = randomBytes(4).toString('hex');
  private sequence = 0;

  constructor(
    private readonly onAccepted: (message: StompBrokerMessage) => void,
    private readonly clock: Clock,
  ) {}

  get queues(): Queue[] {
    return [...this.byAddress.values(), ...this.groups.values(), ...this.exclusive];
  }

  get delayed(): Message[] {
    return [...this.delayedMessages];
  }

  /** Takes over the caller's reference to the message. It cannot fail, which makes a COMMIT atomic. */
  publish(message: Message): void {
    this.onAccepted(message.content);
    if (message.delay === 0) return this.route(message);
    this.delayedMessages.add(message);
    const release = (): void => {
      this.delayedMessages.delete(message);
      this.route(message);
    };
    if (this.clock.isManual) this.clock.setTimer(message.delay, release, message.content);
    // `Date.now()` rounds down, so one more millisecond makes sure that the whole delay has passed.
    else this.scheduler.at(Date.now() + message.delay + 1, release);
  }

  /** A queue exists while it has messages or consumers. */
  queue({ path }: Destination): Queue {
    return getOrAdd(this.byAddress, path, () => {
      const queue: Queue = new Queue({ destination: path }, this.scheduler, () => {
        if (queue.depth === 0) this.byAddress.delete(path);
      });
      return queue;
    });
  }

  /** The queue that the members of a group share. It collects for as long as the broker runs. */
  groupQueue(topic: Destination, group: string): Queue {
    return getOrAdd(this.groups, groupAddress(topic, group), () => {
      const queue = new Queue({ destination: topic.path, group }, this.scheduler);
      this.topics.add(topic.name, { queue });
      return queue;
    });
  }

  hasGroupQueue({ path }: Destination): boolean {
    return this.groups.has(path);
  }

  /** The queue of a single subscriber to a topic. It ends with the subscription. */
  exclusiveQueue({ path, name }: Destination, selector: Selector | undefined): Queue {
    const queue: Queue = new Queue({ destination: path }, this.scheduler, () => {
      this.topics.delete(name, subscriber);
      this.exclusive.delete(queue);
      queue.purge();
    });
    const subscriber = { queue, selector };
    this.topics.add(name, subscriber);
    this.exclusive.add(queue);
    return queue;
  }

  temporaryQueue({ path }: Destination): Queue {
    return getOrAdd(this.byAddress, path, () => new Queue({ destination: path }, this.scheduler));
  }

  deleteTemporaryQueue({ path }: Destination): void {
    this.byAddress.get(path)?.purge();
    this.byAddress.delete(path);
  }

  stop(): void {
    this.scheduler.stop();
  }

  private route(message: Message): void {
    const { target, content } = message;
    if (target.kind === 'topic') {
      for (const { queue, selector } of this.topics.match(target.name)) {
        if (!selector || selector(content.headers)) this.enqueue(queue, message);
      }
    } else if (target.kind === 'group-queue') {
      this.enqueue(this.groups.get(target.path)!, message);
    } else {
      // A temporary queue is missing once its owner is gone. A late reply is dropped, and is not an error.
      const queue = target.kind === 'queue' ? this.queue(target) : this.byAddress.get(target.path);
      if (queue) this.enqueue(queue, message);
    }
    message.release();
  }

  private enqueue(queue: Queue, message: Message): void {
    const sequence = ++this.sequence;
    const id = `${this.idPrefix}-${sequence}`;
    queue.enqueue({ message, id, sequence, redelivered: false, expiry: undefined });
  }
}

function getOrAdd(queues: Map<string, Queue>, key: string, create: () => Queue): Queue {
  let queue = queues.get(key);
  if (!queue) queues.set(key, (queue = create()));
  return queue;
}
