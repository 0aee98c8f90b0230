import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import type { StompError } from '../../protocol/error.js';
import type { StompMessage } from '../messages/message.js';
import { refused, type ReceiptWaiter } from '../session/receipts.js';
import type { Session } from '../session/session.js';

/** Messages to send, and the message that is acknowledged with them. */
export interface Content {
  readonly messages: readonly OutgoingMessage[];
  readonly input?: StompMessage;
}

/** Who waits for an operation that has been written. */
export interface SendWaiter extends ReceiptWaiter {
  /** True once its sender has been told the outcome. */
  readonly finished: boolean;
  /**
   * Set once a COMMIT that holds its ACK is on the way. It then outlasts `sendTimeout`: only the broker can tell
   * whether the input is acknowledged or must be run again.
   */
  awaitsCommit: boolean;
}

/** A frame or a transaction that the broker must confirm. It is written to whichever session is up. */
export interface Operation {
  /** The memory it holds, in bytes. */
  readonly size: number;
  /** Whether it is written again when the session ends before its receipt. */
  readonly repeatable: boolean;
  /** What it sends. Unset for a frame that carries no message. */
  readonly content?: Content;
  /** True if it would do the same as a part of a larger transaction. */
  readonly canShareCommit?: boolean;
  describe(): string;
  /** Sets up what the session needs first, such as its reply queue. Called again when the promise resolves. */
  prepare?(session: Session): Promise<void> | undefined;
  /** The route keys that this session has not tried yet. With any, it is sent alone, so a refusal must be its own. */
  untriedRoutes(session: Session): readonly string[] | undefined;
  /** Returns the id of the receipt that it asked for. If it asked for none, it calls `waiter` itself. */
  write(session: Session, waiter: SendWaiter): string | undefined;
  /** Called exactly once. */
  finish(error?: StompError): void;
}

export interface PendingSendOwner {
  finish(send: PendingSend, error?: StompError): void;
  /** Has it written again on the next session. */
  recall(send: PendingSend): void;
}

/** The state of one operation, from its submission until it is confirmed or has failed. */
export class PendingSend implements SendWaiter {
  deadline = 0;
  losses = 0;
  /** How often the socket closed without a word while it was the only send in flight. */
  silentLosses = 0;
  /** True if it may be the cause of disconnects, so it is sent alone. */
  isSuspect = false;
  /** True if it must have a receipt of its own, and not share a commit. */
  needsOwnReceipt = false;
  awaitsCommit = false;
  finished = false;
  /** Set while it is in flight. */
  session: Session | undefined;
  receiptId: string | undefined;
  untriedRoutes: readonly string[] | undefined;

  constructor(
    private readonly owner: PendingSendOwner,
    readonly operation: Operation,
  ) {}

  onReceipt(): void {
    this.receiptId = undefined;
    if (this.untriedRoutes) for (const key of this.untriedRoutes) this.session?.noteAcceptedRoute(key);
    this.owner.finish(this);
  }

  onRefusal(error: StompError): void {
    const { session } = this;
    if (session?.existingQueues.wereUnexpected && session.settings.reconnect.attempts > 0)
      this.owner.recall(this);
    else this.fail(refused(this.operation.describe(), error));
  }

  /** Stops waiting. What has not been written yet never will be. */
  fail(error: StompError): void {
    this.owner.finish(this, error);
  }

  /** Makes it a send that has not been written. */
  reset(): void {
    this.session = this.receiptId = undefined;
    this.awaitsCommit = false;
  }
}
