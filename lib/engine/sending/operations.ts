import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import type { StompError } from '../../protocol/error.js';
import type { StompMessage } from '../messages/message.js';
import type { ReceiptWaiter } from '../session/receipts.js';
import { openReplyQueue } from '../session/reply-queue.js';
import type { MessageListener } from '../session/session-subscription.js';
import type { Session } from '../session/session.js';
import { commitAlone } from './commits.js';
import type { Content, Operation, SendWaiter } from './pending-send.js';
import { prepareFor } from './preparation.js';

/** Called once, when an operation has been confirmed or has failed. */
export type Done = (error?: StompError) => void;

/** About what a waiting message holds besides its body. */
const OVERHEAD_BYTES = 1024;

/** One SEND. */
export class Send implements Operation {
  readonly size: number;
  readonly repeatable: boolean = true;

  constructor(
    protected readonly message: OutgoingMessage,
    protected readonly receipt: boolean,
    readonly finish: Done,
  ) {
    this.size = message.body.length + OVERHEAD_BYTES;
  }

  get content(): Content {
    return { messages: [this.message] };
  }

  get canShareCommit(): boolean {
    return this.repeatable && this.receipt && this.message.persistent && !this.message.delay;
  }

  describe(): string {
    return `the message to ${this.message.destination}`;
  }

  prepare(session: Session): Promise<void> | undefined {
    return prepareFor(session, this.message);
  }

  untriedRoutes(session: Session): readonly string[] | undefined {
    const key = this.receipt ? untriedRoute(session, this.message) : undefined;
    return key === undefined ? undefined : [key];
  }

  write(session: Session, waiter: ReceiptWaiter, receipt = this.receipt): string | undefined {
    const { message } = this;
    const id = session.write(
      'SEND',
      session.prepareSend(message),
      message.body,
      receipt ? waiter : undefined,
    );
    if (receipt) return id;
    session.hasUnwatchedSends ||= !isAcceptedRoute(session, message);
    waiter.onReceipt();
    return undefined;
  }
}

/** A SEND that is answered to the session's reply queue, and so is of no use on a later session. */
export class SendRequest extends Send {
  override readonly repeatable = false;

  constructor(
    message: OutgoingMessage,
    receipt: boolean,
    private readonly replies: MessageListener,
    finish: Done,
  ) {
    super(message, receipt, finish);
  }

  override describe(): string {
    return `the request to ${this.message.destination}`;
  }

  override prepare(session: Session): Promise<void> | undefined {
    return openReplyQueue(session, this.replies) ?? super.prepare(session);
  }

  override write(session: Session, waiter: ReceiptWaiter): string | undefined {
    this.message.headers['reply-to'] = session.replyAddress!;
    // On a route that is known to be good, the reply is all the confirmation needed.
    return super.write(session, waiter, this.receipt && !isAcceptedRoute(session, this.message));
  }
}

/** Several SENDs, and the ACK of `input`, as one transaction. */
export class SendAtomically implements Operation {
  readonly size: number;
  readonly repeatable: boolean;

  constructor(
    private readonly messages: readonly OutgoingMessage[],
    private readonly input: StompMessage | undefined,
    readonly finish: Done,
  ) {
    this.size = messages.reduce((sum, { body }) => sum + body.length + OVERHEAD_BYTES, 0);
    this.repeatable = input === undefined;
  }

  get content(): Content {
    return { messages: this.messages, input: this.input };
  }

  get canShareCommit(): boolean {
    return !this.messages.some(({ delay }) => delay);
  }

  describe(): string {
    const destinations = [...new Set(this.messages.map(({ destination }) => destination))];
    return `the transaction to ${destinations.slice(0, 5).join(', ')}${destinations.length > 5 ? ', …' : ''}`;
  }

  prepare(session: Session): Promise<void> | undefined {
    for (const message of this.messages) {
      const preparation = prepareFor(session, message, !this.repeatable);
      if (preparation) return preparation;
    }
    return undefined;
  }

  untriedRoutes(session: Session): readonly string[] | undefined {
    const keys = this.messages.flatMap((message) => untriedRoute(session, message) ?? []);
    return keys.length > 0 ? keys : undefined;
  }

  write(session: Session, waiter: SendWaiter): undefined {
    commitAlone(session, { content: this.content, waiter }).then(
      () => waiter.onReceipt(),
      // `PendingSends` hears of a lost session by itself, and decides whether to try again.
      (error: StompError) =>
        (session.open || error.code !== 'STOMP_CONNECTION_LOST') && waiter.onRefusal(error),
    );
  }
}

/** True if the broker has accepted a message with the same route key on this session. */
function isAcceptedRoute(session: Session, message: OutgoingMessage): boolean {
  return session.dialect.routeKey !== undefined && untriedRoute(session, message) === undefined;
}

function untriedRoute(session: Session, message: OutgoingMessage): string | undefined {
  const key = session.dialect.routeKey?.(message);
  return key === undefined || session.acceptedRoutes.has(key) ? undefined : key;
}
