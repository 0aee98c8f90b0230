import type { Eventually } from '../../common/sequence.js';
import type { StompMessage } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import { errorReply, type Failure, type StompAckAction } from '../context/failure.js';
import type { BatchMethod, HandlerControl } from '../context/handler-control.js';
import { StompContext } from '../context/stomp.context.js';
import type { TransactionScope } from '../sending/transaction-scope.js';
import type { Completion } from './completion.js';
import type { Handler } from './subscription-config.js';

/** What a handler has said with `ack()` or `nack()`. */
export type Decision = 'ack' | Failure;

/** The attempt that a call is a part of. */
export interface CallOwner {
  readonly number: number;
  readonly signal: AbortSignal;
  readonly completion: Completion;
  readonly hasEnded: boolean;
  readonly isWithdrawn: boolean;
  readonly isAborted: boolean;
  /** Resolves when the broker has confirmed the attempt's emits. Undefined if it has made none. */
  readonly pendingEmits: Promise<void> | undefined;
  decide(call: HandlerCall, decision: Decision): void;
  joinBatch(call: HandlerCall, method: BatchMethod, args: unknown[]): Promise<unknown>;
  /** Ends the attempt as a failure, without waiting for the handler. */
  cancel(reason: StompError): void;
  /** Ends the attempt as if it had never begun. */
  withdraw(reason: StompError): void;
  /** Resolves when every other handler has succeeded or is ready to commit too. Rejects if one has failed. */
  awaitOthers(call: HandlerCall): Promise<void>;
}

/** One handler's part in an attempt. It holds that handler's verdict, and stands behind its `StompContext`. */
export class HandlerCall implements HandlerControl {
  readonly context: StompContext;
  /** The handler's first `ack()` or `nack()`. */
  decision: Decision | undefined;
  /** Set if the handler has thrown. */
  thrown: Failure | undefined;

  constructor(
    readonly handler: Handler,
    message: StompMessage,
    readonly attempt: CallOwner,
  ) {
    this.context = new StompContext([message, handler.pattern], this);
  }

  /** The handler's verdict. A `nack()` counts before what it throws afterwards. */
  get failure(): Failure | undefined {
    return this.rejection ?? this.thrown;
  }

  get rejection(): Failure | undefined {
    return this.decision === 'ack' ? undefined : this.decision;
  }

  get number(): number {
    return this.attempt.number;
  }

  get signal(): AbortSignal {
    return this.attempt.signal;
  }

  get isWithdrawn(): boolean {
    return this.attempt.isWithdrawn;
  }

  ack(): void {
    // Within `context.transaction()` or `client.transaction()`, the emits must be safe first.
    const transaction = this.attempt.completion.enclosingTransaction;
    if (transaction) transaction.afterCommit(() => this.ack());
    else this.attempt.decide(this, 'ack');
  }

  nack(reason: string, action: StompAckAction): void {
    const error = new StompError('STOMP_HANDLER_FAILED', reason);
    this.attempt.decide(this, { error, action, reply: errorReply(reason), keep: action === 'dead-letter' });
  }

  emit(pattern: unknown, data: unknown): Promise<void> {
    return this.attempt.completion.emit(pattern, data);
  }

  transaction<Result>(work: () => Eventually<Result>): Promise<Result> {
    return this.attempt.completion.transaction(work, () => this.ack());
  }

  joinTransaction(): TransactionScope {
    return this.attempt.completion.joinTransaction();
  }

  joinBatch(method: BatchMethod, args: unknown[]): Promise<unknown> {
    return this.attempt.joinBatch(this, method, args);
  }

  async commitTransaction(): Promise<void> {
    await this.attempt.awaitOthers(this);
    await this.attempt.completion.commitEarly();
  }
}
