import { aborted } from '../../common/waiting.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { Settlement, StompMessage } from '../messages/message.js';
import { Confirmation } from '../session/confirmation.js';
import type { Session } from '../session/session.js';
import { prepareFor } from './preparation.js';

interface HeldSettlement {
  readonly message: StompMessage;
  readonly command: Settlement;
  readonly headers: StompHeaders | undefined;
}

export interface CommitOptions {
  readonly headers?: StompHeaders;
  readonly signal?: AbortSignal;
  /**
   * Runs right before the COMMIT is written, and may throw to roll back. If it returns a number, the answer is
   * awaited for that many milliseconds, and then the session is ended.
   */
  beforeCommit?(includesAcks: boolean): number | undefined;
}

/** The frames of one transaction, in an order that loses nothing on this session's broker. */
export class SessionTransaction {
  readonly id: string;
  /** Set once it is being committed or aborted. */
  outcome: Promise<void> | undefined;
  private readonly confirmation: Confirmation;
  /** Written last, so that no refused SEND can follow an ACK that has already been applied. */
  private readonly settlements: HeldSettlement[] = [];
  /** Set once a message has had to wait for the session to be prepared. Later ones wait behind it. */
  private deferred: Promise<void> | undefined;

  constructor(
    private readonly session: Session,
    headers?: StompHeaders,
  ) {
    this.id = session.spareTransactionIds.pop() ?? session.nextId('tx');
    this.confirmation = new Confirmation(session, 'the transaction');
    session.write('BEGIN', { ...headers, transaction: this.id });
    session.transactions.add(this);
  }

  get hasFailed(): boolean {
    return this.confirmation.failure !== undefined;
  }

  /** Without `receipt`, it is for the caller to learn of a refusal. */
  send(message: OutgoingMessage, receipt = true): void {
    if (this.hasFailed) return;
    const headers = this.session.prepareSend(message);
    headers.transaction = this.id;
    if (receipt) this.confirmation.write('SEND', headers, message.body);
    else this.session.write('SEND', headers, message.body);
  }

  /** As `send`, for a message that the session has not been prepared for. */
  sendWhenReady(message: OutgoingMessage): void {
    let preparation = prepareFor(this.session, message, true);
    if (!preparation && !this.deferred) return this.send(message);
    // What is wrong with its headers is told at once.
    this.session.wire.checkHeaders(this.session.dialect.sendHeaders(message));
    const sendInTurn = async (): Promise<void> => {
      for (; preparation; preparation = prepareFor(this.session, message, true)) await preparation;
      this.send(message);
    };
    this.deferred = Promise.resolve(this.deferred)
      .then(sendInTurn)
      .catch((error: StompError) => this.fail(error));
  }

  settle(message: StompMessage, command: Settlement, headers?: StompHeaders): void {
    message.source.check(command);
    if (message.source.open && message.source.info !== this.session.info && this.session.open) {
      throw new StompError(
        'STOMP_INVALID_MESSAGE',
        'A transaction can settle only messages of its own connection.',
      );
    }
    this.settlements.push({ message, command, headers });
  }

  /** Makes `commit` roll back, and reject. */
  fail(error: StompError): void {
    this.confirmation.onRefusal(error);
  }

  commit(options: CommitOptions): Promise<void> {
    return this.end(this.writeCommit(options));
  }

  abort(headers: StompHeaders, signal: AbortSignal | undefined): Promise<void> {
    this.fail(new StompError('STOMP_TRANSACTION_ENDED', 'The transaction was aborted.'));
    return this.end(this.writeAbort(headers, signal));
  }

  /** Resolves when a commit or abort in progress has ended. One that is still open is left to the broker. */
  settled(): Promise<unknown> {
    return Promise.allSettled([this.outcome]);
  }

  private async writeCommit(options: CommitOptions): Promise<void> {
    const { session, confirmation, id } = this;
    const { headers, signal } = options;
    let includesAcks: boolean;
    let timeoutMs: number | undefined;
    try {
      if (this.deferred) await this.deferred;
      if (session.dialect.confirmsBeforeCommit) await confirmation.wait(signal);
      this.requireCommittable(signal);
      includesAcks = session.transactedAcks.areAllowed;
      timeoutMs = options.beforeCommit?.(includesAcks);
    } catch (error) {
      confirmation.forget();
      session.write('ABORT', { transaction: id });
      throw error;
    }
    const included = includesAcks ? this.writeSettlements({ transaction: id }) : [];
    try {
      confirmation.write('COMMIT', { ...headers, transaction: id });
      session.transactedAcks.noteCommitted(included);
      await (timeoutMs === undefined ? confirmation.wait(signal) : confirmation.waitOrDisconnect(timeoutMs));
    } catch (error) {
      for (const message of included.reverse()) message.source.unsettle(message);
      // This broker would ignore any further ACK for these messages. Only a new session can settle them.
      const isRefused = (error as StompError).code === 'STOMP_REFUSED';
      if (isRefused && included.length > 0 && session.dialect.refusedCommitSpendsAcks) session.end();
      throw error;
    }
    // This broker would not roll an ACK back, so the ACKs follow the confirmed commit.
    if (!includesAcks) this.writeSettlements({});
  }

  private async writeAbort(headers: StompHeaders, signal: AbortSignal | undefined): Promise<void> {
    try {
      await new Confirmation(this.session, 'the abort')
        .write('ABORT', { ...headers, transaction: this.id })
        .wait(signal);
    } catch (error) {
      if ((error as StompError).code !== 'STOMP_CONNECTION_LOST') throw error;
    }
  }

  /** Gives the messages that this settled. */
  private writeSettlements(extra: StompHeaders): StompMessage[] {
    return this.settlements.flatMap(({ message, command, headers }) => {
      if (message.settled) return [];
      message.source.settle(message, command, { ...headers, ...extra });
      return message.settled ? [message] : [];
    });
  }

  private end(outcome: Promise<void>): Promise<void> {
    const { transactions, spareTransactionIds, dialect } = this.session;
    return (this.outcome = outcome.finally(() => {
      transactions.delete(this);
      if (dialect.reusesTransactionIds) spareTransactionIds.push(this.id);
    }));
  }

  private requireCommittable(signal: AbortSignal | undefined): void {
    if (this.confirmation.failure) throw this.confirmation.failure;
    if (signal?.aborted) throw aborted('the transaction', signal);
    if (!this.session.open) {
      const message = `The connection to ${this.session.info.endpoint} ended before the commit: nothing took effect.`;
      throw new StompError('STOMP_CONNECTION_LOST', message);
    }
    for (const { message } of this.settlements) requireDeliverable(message);
  }
}

/** Throws if the broker is going to deliver `message` again, so that its output must not be committed. */
export function requireDeliverable({ destination, source }: StompMessage): void {
  if (!source.redelivers || source.open) return;
  throw new StompError(
    'STOMP_CONNECTION_LOST',
    `The subscription that delivered a message from ${destination} has ended, so the transaction that ` +
      'settles it was not committed. The broker will deliver that message again.',
  );
}
