import { aborted, onAbort, timeOut } from '../../common/waiting.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { Session } from './session.js';
import { receiptTimeout, refused, type ReceiptWaiter } from './receipts.js';

/** Writes frames to one session and waits for all their receipts. It fails if any frame is refused. */
export class Confirmation implements ReceiptWaiter {
  failure: StompError | undefined;
  private ids: string[] = [];
  private outstanding = 0;
  private wake: (() => void) | undefined;

  constructor(
    private readonly session: Session,
    private readonly what: string,
  ) {}

  write(command: string, headers: StompHeaders, body?: string | Buffer): this {
    const id = this.session.write(command, headers, body, this.session.settings.receipts ? this : undefined);
    if (id !== undefined) {
      this.ids.push(id);
      this.outstanding++;
    }
    return this;
  }

  /** Asks for a receipt that comes after the broker has read every earlier frame. It does not touch the disk. */
  roundTrip(): this {
    const transaction = this.session.nextId('mark');
    this.session.write('BEGIN', { transaction });
    return this.write('ABORT', { transaction });
  }

  /** Resolves when all that has been written so far is confirmed. */
  wait(signal?: AbortSignal): Promise<void> {
    const { sendTimeout } = this.session.settings;
    return this.waitFor(
      sendTimeout,
      () => this.giveUp(receiptTimeout(this.what, this.session, sendTimeout)),
      signal,
    );
  }

  /** For an outcome that must not stay open: without an answer in `ms`, it ends the session, which settles it. */
  waitOrDisconnect(ms: number): Promise<void> {
    return this.waitFor(ms, () =>
      this.session.destroy(
        new StompError('STOMP_TIMEOUT', `It did not answer ${this.what} within ${ms} ms.`),
      ),
    );
  }

  /** Stops expecting the receipts. */
  forget(): void {
    for (const id of this.ids) this.session.receipts.take(id);
    this.ids = [];
  }

  onReceipt(): void {
    if (--this.outstanding === 0) this.wake?.();
  }

  onRefusal(error: StompError): void {
    this.fail(refused(this.what, error));
  }

  onLoss(error: StompError): void {
    this.fail(error);
  }

  private async waitFor(ms: number, expire: () => void, signal?: AbortSignal): Promise<void> {
    if (this.outstanding > 0 && !this.failure) {
      const woken = new Promise<void>((resolve) => (this.wake = resolve));
      const cancelTimeout = timeOut(ms, expire);
      const stopListening = onAbort(signal, (signal) => this.giveUp(aborted(this.what, signal)));
      await woken;
      cancelTimeout();
      stopListening();
    }
    if (this.failure) throw this.failure;
  }

  /** The broker may still refuse these frames, and that ERROR must not be blamed on a later one. */
  private giveUp(error: StompError): void {
    this.session.hasUnwatchedSends = true;
    this.fail(error);
  }

  private fail(error: StompError): void {
    this.failure ??= error;
    this.forget();
    this.wake?.();
  }
}
