import { Fifo } from '../common/fifo.js';
import { aborted } from '../common/waiting.js';
import type { BrokerDeadLetter, StompMessage } from '../engine/internal.js';
import { FAILURE_HEADERS } from '../protocol/transport-headers.js';
import { toDeadLetter, type StompDeadLetter } from './dead-letter.js';
import { filterOf, type Filter } from './filter.js';
import { openQueue, type OpenQueue } from './open-queue.js';
import type { StompDeadLetterCounts, StompReplayOptions } from './options.js';
import { Requeuer } from './requeuer.js';
import { RunMarker } from './run-marker.js';

const DEFAULT_IDLE_TIMEOUT_MS = 1000;
/** A pause this long may be the end of the queue, so the broker is then asked for a sign of life. */
const SHORT_PAUSE_MS = 50;

/** A dead letter that passed the filters. Give its message to `keep` or to `remove`. */
export interface Match {
  readonly letter: StompDeadLetter;
  readonly message: StompMessage;
  /** Set if the broker, and not the transport, has dead-lettered the message. */
  readonly fromBroker: BrokerDeadLetter | undefined;
}

/** One pass through the dead letters that were in a queue when it began. */
export class Scan {
  readonly marker = new RunMarker();
  counts: StompDeadLetterCounts = { read: 0, matched: 0, removed: 0 };
  private readonly requeuer: Requeuer;
  private readonly toKeep = new Fifo<StompMessage>();
  private state: 'reading' | 'at-end' | 'stopping' = 'reading';

  private constructor(
    readonly queue: OpenQueue,
    readonly options: StompReplayOptions,
    private readonly passes: Filter,
  ) {
    this.requeuer = new Requeuer(queue, this.marker);
  }

  /** The options must have been checked. */
  static async open(queue: string, options: StompReplayOptions): Promise<Scan> {
    const filter = filterOf(options);
    return new Scan(await openQueue(queue, options), options, filter);
  }

  get hasMetDeliveryLimit(): boolean {
    return this.requeuer.hasMetDeliveryLimit;
  }

  /** Undefined at the end of the queue, at the limit, and once the signal has aborted. */
  async next(): Promise<Match | undefined> {
    const { limit = Infinity, signal } = this.options;
    while (this.counts.matched < limit && !signal?.aborted) {
      const message = await this.nextMessage();
      if (!message) break;
      const fromBroker = this.readBrokerRecord(message);
      const letter = toDeadLetter(message, fromBroker);
      const matches = this.passes(letter);
      this.count({ read: 1, matched: Number(matches) });
      if (matches) return { letter, message, fromBroker };
      this.keep(message);
    }
    return undefined;
  }

  keep(message: StompMessage): void {
    this.toKeep.push(message);
  }

  remove(message: StompMessage): void {
    if (this.options.dryRun) this.keep(message);
    else message.ack();
    this.count({ removed: 1 });
  }

  /** Resolves when the broker has confirmed all that was done. */
  async close(): Promise<void> {
    const { sender, reader, label } = this.queue;
    try {
      await this.keepTheRest();
    } finally {
      await sender.close();
      await reader.close();
    }
    this.requeuer.throwIfFailed();
    const { signal } = this.options;
    if (signal?.aborted) throw aborted(`the end of ${label}`, signal);
  }

  /** If the broker has moved one of the transport's dead letters on, the transport's record still counts. */
  private readBrokerRecord({ headers }: StompMessage): BrokerDeadLetter | undefined {
    return FAILURE_HEADERS.origin in headers ? undefined : this.queue.rules.deadLetters?.read(headers);
  }

  private async keepTheRest(): Promise<void> {
    const { sender, rules } = this.queue;
    await sender.flush();
    // What the broker has sent ahead counts as delivered too, and may need requeueing.
    if (this.state === 'reading' && rules.countsEveryDelivery) {
      this.state = 'stopping';
      for (let message; (message = await this.nextMessage());) this.keep(message);
    }
    await this.keepPending();
    await sender.flush();
  }

  /** STOMP has no mark for the end of a queue. The end is when the broker still answers, but delivers nothing. */
  private async nextMessage(): Promise<StompMessage | undefined> {
    const { sender, reader } = this.queue;
    let message = await this.messageWithin(SHORT_PAUSE_MS);
    if (message) return message;

    let hasAnswered = false;
    const answer = sender.flush().then(() => reader.roundTrip());
    const note = (): void => void (hasAnswered = true);
    answer.then(note, note);
    // Reading goes on, because the answer may be behind more messages than are read ahead.
    while (!message && !hasAnswered) message = await this.messageWithin(SHORT_PAUSE_MS);
    if (message) return message;

    await answer;
    message = await this.messageWithin(this.options.idleTimeout ?? DEFAULT_IDLE_TIMEOUT_MS);
    if (!message) this.state = 'at-end';
    return message;
  }

  /** Dead letters that came later are passed over, and do not prolong the wait. */
  private async messageWithin(timeout: number): Promise<StompMessage | undefined> {
    const { reader } = this.queue;
    for (const deadline = performance.now() + timeout; ;) {
      await this.keepPending();
      if (reader.isFull && this.state === 'reading') await reader.addWindow();
      const message = await reader.next(deadline - performance.now());
      if (!message || !this.marker.isNew(message.headers)) return message;
      this.keep(message);
    }
  }

  private async keepPending(): Promise<void> {
    for (let message; (message = this.toKeep.shift());) await this.requeuer.keep(message);
  }

  private count({ read = 0, matched = 0, removed = 0 }: Partial<StompDeadLetterCounts>): void {
    const before = this.counts;
    this.counts = {
      read: before.read + read,
      matched: before.matched + matched,
      removed: before.removed + removed,
    };
    this.options.onProgress?.(this.counts);
  }
}
