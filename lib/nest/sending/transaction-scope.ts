import { AsyncLocalStorage } from 'node:async_hooks';
import { isPending, type Eventually } from '../../common/sequence.js';
import type { OutgoingMessage } from '../../engine/internal.js';
import type { SendSpan } from '../../messaging/send-tracer.js';
import { StompError } from '../../protocol/error.js';

/** Costs nothing until the first transaction runs. */
const storage = new AsyncLocalStorage<TransactionScope | undefined>();

/** An emit, ready to be sent. */
export interface Emit {
  readonly message: OutgoingMessage;
  readonly span: SendSpan | undefined;
}

/** Holds the emits made within one piece of work, until that has succeeded and they are committed together. */
export class TransactionScope {
  private readonly outer = storage.getStore();
  private held: Eventually<Emit>[] = [];
  private afterCommitActions: (() => void)[] | undefined;
  private state: 'open' | 'committed' | 'aborted' = 'open';
  /** Prevents the commit. It is set by an abort, by an emit that cannot be encoded, and by a failed nested transaction. */
  private rollbackCause: { error: unknown } | undefined;

  constructor(private readonly identity: string) {}

  /** The innermost transaction of that connection that the caller runs in. */
  static current(identity: string): TransactionScope | undefined {
    let scope = storage.getStore();
    while (scope && scope.identity !== identity) scope = scope.outer;
    return scope;
  }

  /** For sockets and timers that outlive the transaction in which they happen to be made. */
  static outside<T>(work: () => T): T {
    return storage.getStore() ? storage.run(undefined, work) : work();
  }

  get isOpen(): boolean {
    return this.state === 'open';
  }

  run<T>(work: () => T): T {
    return storage.run(this, work);
  }

  /** Runs a transaction within this one. Their emits cannot be told apart, so if it fails, this one does too. */
  async join<T>(work: () => Eventually<T>): Promise<T> {
    try {
      return await this.run(work);
    } catch (error) {
      this.rollbackCause ??= { error };
      throw error;
    }
  }

  /** Runs `work` in the transaction, and then commits, or aborts if it fails. */
  async complete<T>(
    work: () => Eventually<T>,
    write: (messages: OutgoingMessage[]) => Promise<void>,
  ): Promise<T> {
    try {
      const result = await this.run(work);
      await this.commit(write);
      return result;
    } catch (error) {
      this.abort(error);
      throw error;
    }
  }

  /** Keeps an emit until the commit. After the commit it returns false, and after an abort it throws. */
  hold(make: () => Eventually<Emit>): boolean {
    if (this.state === 'committed') return false;
    if (this.state === 'aborted') {
      throw new StompError(
        'STOMP_TRANSACTION_ENDED',
        'An emit came after its transaction had been rolled back, and was not sent. Await each emit in the handler, ' +
          'or start work that outlives it with client.outsideTransaction().',
      );
    }
    try {
      const emit = make();
      if (isPending(emit)) emit.catch((error: unknown) => (this.rollbackCause ??= { error }));
      this.held.push(emit);
      return true;
    } catch (error) {
      this.rollbackCause ??= { error };
      throw error;
    }
  }

  /** Has `action` run once the broker has confirmed the commit, and never if there is none. */
  afterCommit(action: () => void): void {
    (this.afterCommitActions ??= []).push(action);
  }

  /** Hands what was held to `write`, which resolves once the broker has confirmed it. */
  async commit(write: (messages: OutgoingMessage[]) => Promise<void>): Promise<void> {
    const { held } = this;
    this.state = 'committed';
    try {
      const emits: Emit[] = [];
      for (const emit of held) emits.push(isPending(emit) ? await emit : emit);
      if (this.rollbackCause) throw this.rollbackCause.error;
      await write(emits.map(({ message }) => message));
      this.held = [];
      for (const { span } of emits) span?.end();
      for (const action of this.afterCommitActions ?? []) action();
    } catch (error) {
      this.abort(error);
      throw error;
    }
  }

  abort(error: unknown): void {
    this.state = 'aborted';
    // Stops a commit that is still waiting for a serializer.
    this.rollbackCause ??= { error };
    for (const emit of this.held.splice(0)) {
      Promise.resolve(emit).then(
        ({ span }) => span?.rollBack(error),
        () => undefined,
      );
    }
  }
}
