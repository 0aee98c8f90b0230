import type { Eventually } from '../../common/sequence.js';
import { StompError } from '../../protocol/error.js';
import { temporaryFailure, type Failure } from '../context/failure.js';
import { TransactionScope } from '../sending/transaction-scope.js';
import type { Delivery } from './delivery.js';
import { Output, type OutputServices } from './output.js';
import type { Done } from './step.js';

export interface CompletionServices extends OutputServices {
  /** Tells the transactions of this connection from those of others. */
  readonly identity: string;
}

/** What an attempt knows of its outcome so far. */
export interface Verdict {
  readonly hasEnded: boolean;
  readonly isCancelled: boolean;
  /** True if one handler's success is not enough to acknowledge the message, or if the message is in a batch. */
  readonly isShared: boolean;
  /** Set once a handler has called `nack()`. */
  readonly rejection: Failure | undefined;
  /** With `ack: 'manual'`, resolves when the handlers have called `ack()` or `nack()`. */
  awaitDecision(): Promise<void> | undefined;
}

/** Completes the usual message, whose handlers have sent nothing. Returns a promise only while a reply is unconfirmed. */
export function acknowledge(delivery: Delivery): Eventually<void> {
  delivery.apply('ack');
  const replied = delivery.state === 'released' ? undefined : delivery.reply?.end();
  if (replied) return replied.then(() => void delivery.apply('outputConfirmed'));
  delivery.apply('outputConfirmed');
}

/** Acts on an attempt's verdict. After a success it confirms the emits, replies, commits and acknowledges. */
export class Completion {
  private readonly output: Output;
  /** The transaction of `@StompTransactional()`. */
  private scope: TransactionScope | undefined;
  private earlyCommit: Promise<void> | undefined;
  /** Set if that commit has failed. The attempt then fails, even if an interceptor catches the error. */
  private commitFailure: Failure | undefined;

  constructor(
    private readonly delivery: Delivery,
    private readonly verdict: Verdict,
    private readonly services: CompletionServices,
  ) {
    this.output = new Output(delivery, services);
  }

  /** The open `context.transaction()` or `client.transaction()` that the caller runs in. */
  get enclosingTransaction(): TransactionScope | undefined {
    const transaction = this.scope ? undefined : TransactionScope.current(this.services.identity);
    return transaction?.isOpen ? transaction : undefined;
  }

  get pendingEmits(): Promise<void> | undefined {
    return this.output.hasEmits ? this.output.confirmEmits() : undefined;
  }

  emit(pattern: unknown, data: unknown): Promise<void> {
    const { verdict, services } = this;
    const scope = this.scope ?? TransactionScope.current(services.identity);
    const sent = verdict.isCancelled ? Promise.reject(timedOut()) : this.output.emit(pattern, data, scope);
    sent.catch(
      (error: unknown) =>
        verdict.hasEnded && services.reporter.failure('A late emit failed', error, this.delivery.message),
    );
    return sent;
  }

  /** Runs `context.transaction()`. For an event, a commit counts as the handler's `ack`. */
  async transaction<Result>(work: () => Eventually<Result>, ack: () => void): Promise<Result> {
    const { verdict } = this;
    // A request is acknowledged only after its reply.
    const isEvent = !this.delivery.reply;
    if (this.scope?.isOpen) return this.scope.join(work);
    const around = TransactionScope.current(this.services.identity);
    if (around?.isOpen) {
      if (isEvent) around.afterCommit(ack);
      return around.join(work);
    }
    return new TransactionScope(this.services.identity).complete(work, async (messages) => {
      await this.readyToCommit();
      await this.output.commit(messages, isEvent && !verdict.isShared && !verdict.hasEnded);
      if (isEvent) ack();
    });
  }

  joinTransaction(): TransactionScope {
    if (this.scope?.isOpen) return this.scope;
    // An interceptor further out may run the handler again after a failure.
    this.commitFailure = this.earlyCommit = undefined;
    this.scope = new TransactionScope(this.services.identity);
    if (this.verdict.isCancelled) this.scope.abort(timedOut());
    else this.delivery.reply?.hold();
    return this.scope;
  }

  /** Commits before outer interceptors have finished. They can change a reply, so that and its ack come later. */
  commitEarly(): Promise<void> {
    return (this.earlyCommit ??= this.commitEmits().catch((error: unknown) => {
      this.commitFailure = temporaryFailure(error);
      this.scope?.abort(error);
      throw error;
    }));
  }

  /** For an `ack()` of the only handler, which may still be running. In a transaction, the ack goes with the commit. */
  acknowledgeEarly(): void {
    const { delivery } = this;
    delivery.apply('ack');
    if (this.scope) return;
    const confirm = (): void => void (this.verdict.hasEnded || delivery.apply('outputConfirmed'));
    // An emit that fails is dealt with when the handler has ended.
    const emits = this.pendingEmits;
    if (emits) emits.then(confirm, () => undefined);
    else confirm();
  }

  /** Call it when every handler has succeeded. It rejects if the message cannot be acknowledged after all. */
  async complete(isManual: boolean): Promise<void> {
    const { delivery, output, verdict } = this;
    if (this.commitFailure) throw this.commitFailure.error;
    if (delivery.state === 'committing') await output.lastCommit;
    if (!isManual && !verdict.hasEnded) delivery.apply('ack');
    await output.confirmEmits();
    if (delivery.state !== 'released') await delivery.reply?.end();
    await verdict.awaitDecision();
    await this.readyToCommit();
    // A transaction that the handler has not awaited may have taken the ack along meanwhile.
    if (delivery.state === 'committing') await output.lastCommit;
    if (this.scope?.isOpen) await this.scope.commit((messages) => output.commitWithReply(messages));
    else await output.commitWithReply([]);
  }

  /** Rolls back what the attempt has not committed, and passes its failure on. */
  discard(given: Failure, done: Done): void {
    const { delivery, output, scope, verdict } = this;
    const failure = verdict.rejection ? given : (this.commitFailure ?? given);
    scope?.abort(failure.error);
    // Ends a wait for a manual ack.
    delivery.resume();
    const finish = (): void => {
      delivery.apply('fail');
      // The handler has called `message.ack()` instead of `context.ack()`.
      if (delivery.message.settled && !output.lastCommit) delivery.apply('drop');
      // The abort has also rolled back the emits of the handlers that succeeded, so the message must be kept.
      const losesOutput = failure.action === 'ack' && scope && verdict.isShared;
      done(losesOutput ? { ...failure, action: 'dead-letter' } : failure);
    };
    // Whether the message is acknowledged is not known before a commit in flight has ended.
    if (delivery.state === 'committing') output.lastCommit!.then(finish, finish);
    else finish();
  }

  private async commitEmits(): Promise<void> {
    const { reply } = this.delivery;
    if (!reply) await this.verdict.awaitDecision();
    await this.readyToCommit();
    if (this.scope?.isOpen) await this.scope.commit((messages) => this.output.commit(messages, !reply));
    reply?.stopHolding();
  }

  private async readyToCommit(): Promise<void> {
    await this.output.confirmEmits();
    if (this.verdict.isCancelled) throw timedOut();
    const failure = this.verdict.rejection ?? this.commitFailure;
    if (failure) throw failure.error;
  }
}

function timedOut(): StompError {
  return new StompError(
    'STOMP_TRANSACTION_ENDED',
    'This run of the handler has timed out, so it can no longer send.',
  );
}
