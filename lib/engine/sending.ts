import type { Outgoing } from '../dialects/dialect.js';
import type { StompError } from '../protocol/error.js';
import { requireScheduler } from './delay-probe.js';
import type { Link } from './link.js';
import type { StompMessage } from './message.js';
import type { Operation } from './outbox.js';
import type { ReceiptWaiter } from './receipts.js';
import { openReplyQueue } from './reply-queue.js';
import type { RouteListener } from './route.js';
import { StompTransaction } from './transaction.js';

/** Told once how an operation ended. */
export type Done = (error?: StompError) => void;

/** About what a waiting message holds besides its body. */
const OVERHEAD = 1024;

/** One SEND. */
export class Send implements Operation {
  readonly size: number;
  readonly repeatable: boolean = true;

  constructor(
    protected readonly message: Outgoing,
    protected readonly receipt: boolean,
    readonly finish: Done,
  ) {
    this.size = message.body.length + OVERHEAD;
  }

  describe(): string {
    return `the message to ${this.message.destination}`;
  }

  prepare(link: Link): Promise<void> | undefined {
    return this.message.delay ? requireScheduler(link) : undefined;
  }

  unprovenKeys(link: Link): readonly string[] | undefined {
    const key = this.receipt ? unprovenKey(link, this.message) : undefined;
    return key === undefined ? undefined : [key];
  }

  write(link: Link, waiter: ReceiptWaiter, receipt = this.receipt): string | undefined {
    const { message } = this;
    const id = link.write('SEND', link.prepareSend(message), message.body, receipt ? waiter : undefined);
    if (receipt) return id;
    link.hasBlindSends ||= !isProven(link, message);
    waiter.onReceipt();
    return undefined;
  }
}

/** A SEND that is answered to the session's reply queue, and so is of no use on a later session. */
export class SendRequest extends Send {
  override readonly repeatable = false;

  constructor(
    message: Outgoing,
    receipt: boolean,
    private readonly replies: RouteListener,
    finish: Done,
  ) {
    super(message, receipt, finish);
  }

  override describe(): string {
    return `the request to ${this.message.destination}`;
  }

  override prepare(link: Link): Promise<void> | undefined {
    return openReplyQueue(link, this.replies) ?? super.prepare(link);
  }

  override write(link: Link, waiter: ReceiptWaiter): string | undefined {
    this.message.headers['reply-to'] = link.replyAddress!;
    // On a route that is known to be good, the reply is all the confirmation needed.
    return super.write(link, waiter, this.receipt && !isProven(link, this.message));
  }
}

/** Several SENDs, and the ACK of `input`, as one transaction. */
export class SendAtomically implements Operation {
  readonly size: number;
  readonly repeatable: boolean;

  constructor(
    private readonly messages: readonly Outgoing[],
    private readonly input: StompMessage | undefined,
    readonly finish: Done,
  ) {
    this.size = messages.reduce((sum, { body }) => sum + body.length + OVERHEAD, 0);
    this.repeatable = input === undefined;
  }

  describe(): string {
    const destinations = [...new Set(this.messages.map(({ destination }) => destination))];
    return `the transaction to ${destinations.slice(0, 5).join(', ')}${destinations.length > 5 ? ', …' : ''}`;
  }

  prepare(link: Link): Promise<void> | undefined {
    return this.messages.some(({ delay }) => delay) ? requireScheduler(link) : undefined;
  }

  unprovenKeys(link: Link): readonly string[] | undefined {
    const keys = this.messages.flatMap((message) => unprovenKey(link, message) ?? []);
    return keys.length > 0 ? keys : undefined;
  }

  write(link: Link, waiter: ReceiptWaiter): undefined {
    StompTransaction.run(link, this.messages, this.input).then(
      () => waiter.onReceipt(),
      // The outbox hears of a lost session by itself, and decides whether to try again.
      (error: StompError) => (link.open || error.code !== 'STOMP_CONNECTION_LOST') && waiter.onRefusal(error),
    );
  }
}

/** Whether the broker has accepted the like of this message on this session. */
function isProven(link: Link, message: Outgoing): boolean {
  return link.dialect.admissionKey !== undefined && unprovenKey(link, message) === undefined;
}

function unprovenKey(link: Link, message: Outgoing): string | undefined {
  const key = link.dialect.admissionKey?.(message);
  return key === undefined || link.admitted.has(key) ? undefined : key;
}
