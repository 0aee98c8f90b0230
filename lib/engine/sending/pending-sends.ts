import { Deadlines } from '../../common/deadlines.js';
import { Fifo } from '../../common/fifo.js';
import type { StompError } from '../../protocol/error.js';
import type { Settings } from '../config/settings.js';
import type { SessionLoss } from '../session/error-attribution.js';
import { receiptTimeout } from '../session/receipts.js';
import type { Session } from '../session/session.js';
import { CommitSharing } from './commit-sharing.js';
import { NewRouteBacklog } from './new-route-backlog.js';
import { PendingSend, type Operation, type PendingSendOwner } from './pending-send.js';
import { PoisonSendDetector } from './poison-send-detector.js';
import { offlineTimeout, overflow } from './send-errors.js';

export type { Operation, PendingSend };

/** Carries operations to the broker in order, across reconnects, each within `sendTimeout`. */
export class PendingSends implements PendingSendOwner {
  /** Why there is no session. It is quoted in the errors of sends that wait for one. */
  outage: StompError | undefined;
  /** Set while there is a session whose broker has stopped confirming. */
  stall: StompError | undefined;
  private readonly unfinished: Deadlines<PendingSend>;
  private readonly waiting = new Fifo<PendingSend>();
  private readonly newRoutes = new NewRouteBacklog();
  private readonly poisonSends = new PoisonSendDetector();
  private readonly sharing = new CommitSharing(this.waiting);
  private session: Session | undefined;
  /** Nothing else is written while this send is prepared or is in flight alone, or while a commit is shared. */
  private blocker: PendingSend | CommitSharing | undefined;
  private inFlight = 0;
  private bytes = 0;
  private pumping = false;
  private onEmpty: (() => void) | undefined;

  constructor(private readonly settings: Settings) {
    this.unfinished = new Deadlines(settings.sendTimeout, (send) => this.expire(send));
  }

  submit(operation: Operation): PendingSend {
    const send = new PendingSend(this, operation);
    this.bytes += operation.size;
    this.unfinished.add(send);
    if (!this.session || this.stall) this.shed(send);
    if (!send.finished) {
      this.waiting.push(send);
      this.pump();
    }
    return send;
  }

  /** Starts writing to `session`. What `restore` submits goes before what has been waiting. */
  attach(session: Session, restore: () => void): void {
    const waited = this.waiting.takeAll();
    this.outage = undefined;
    restore();
    for (const send of waited) this.waiting.push(send);
    this.session = session;
    this.pump();
  }

  /** Stops writing. Returns true if one of our frames caused the loss, and not the broker's health. */
  detach(loss: SessionLoss): boolean {
    const sends = this.unfinished.list();
    const unconfirmed = sends.filter((send) => send.session);
    const silentRefusal = this.session?.dialect.silentRefusal;
    this.session = this.blocker = undefined;
    this.outage = loss.error;
    this.inFlight = 0;
    this.newRoutes.clear();
    this.waiting.takeAll();
    for (const send of sends) {
      send.reset();
      this.waiting.push(send);
    }
    return this.poisonSends.onDisconnect(unconfirmed, loss, silentRefusal);
  }

  /** A healthy broker gets a burst of any size. Once it stalls, the newest sends past the limit are given up. */
  setStall(stall: StompError | undefined): void {
    this.stall = stall;
    if (!stall) return;
    const unwritten = this.unfinished.list().filter((send) => !send.session);
    for (const send of unwritten.reverse()) this.shed(send);
    // Their bodies must not stay in memory behind a send that cannot be written.
    for (const send of this.waiting.takeAll()) if (!send.finished) this.waiting.push(send);
    this.newRoutes.dropFinished();
  }

  /** Resolves when nothing is left unfinished. */
  drained(): Promise<void> {
    return this.unfinished.size === 0
      ? Promise.resolve()
      : new Promise((resolve) => (this.onEmpty = resolve));
  }

  failAll(errorFor: (what: string) => StompError): void {
    this.session = undefined;
    for (const send of this.unfinished.list()) send.fail(errorFor(send.operation.describe()));
  }

  finish(send: PendingSend, error?: StompError): void {
    if (send.finished) return;
    send.finished = true;
    this.unfinished.delete(send);
    this.bytes -= send.operation.size;
    if (send.session) this.inFlight--;
    if (send.session && send.receiptId !== undefined) {
      send.session.receipts.take(send.receiptId);
      // We stopped waiting for it, but the broker may still refuse it.
      if (error?.code !== 'STOMP_REFUSED') send.session.hasUnwatchedSends = true;
    }
    if (this.blocker === send) this.blocker = undefined;
    send.operation.finish(error);
    if (this.unfinished.size === 0) this.onEmpty?.();
    this.pump();
  }

  recall(send: PendingSend): void {
    if (send.session && !send.finished) this.inFlight--;
    send.reset();
  }

  /** Writes as much as may be written now. */
  pump(): void {
    if (this.pumping) return;
    this.pumping = true;
    try {
      for (let send; (send = this.waiting.peek() ?? this.nextHeldSend()); this.waiting.shift()) {
        if (!send.finished && !this.tryWrite(send)) break;
      }
    } finally {
      this.pumping = false;
    }
  }

  private nextHeldSend(): PendingSend | undefined {
    const send = this.blocker ? undefined : this.newRoutes.release();
    if (send) this.waiting.push(send);
    return send;
  }

  /** Returns false if the send has to wait. */
  private tryWrite(send: PendingSend): boolean {
    const { session } = this;
    const { operation } = send;
    if (!session?.open || session.congested || this.blocker) return false;
    if (this.newRoutes.hold(send, session)) return true;
    try {
      const preparation = operation.prepare?.(session);
      if (preparation) {
        this.blockFor(send, session, preparation);
        return false;
      }
      if (this.sharing.isWorthwhile(session, send, this.inFlight)) {
        void this.shareCommit(session);
        return false;
      }
      send.untriedRoutes = operation.untriedRoutes(session);
      if (send.untriedRoutes || this.poisonSends.mustGoAlone(send)) {
        if (this.inFlight > 0) return false;
        this.blocker = send;
        if (send.untriedRoutes?.length) this.newRoutes.noteFirstSend();
      }
      send.session = session;
      this.inFlight++;
      send.receiptId = operation.write(session, send);
    } catch (error) {
      send.onRefusal(error as StompError);
    }
    return true;
  }

  private blockFor(send: PendingSend, session: Session, preparation: Promise<void>): void {
    this.blocker = send;
    preparation.then(
      () => {
        if (this.session === session && this.blocker === send) this.blocker = undefined;
        this.pump();
      },
      (error: StompError) => error.code !== 'STOMP_CONNECTION_LOST' && send.fail(error),
    );
  }

  /** Once the session has ended, `detach` deals with the batch. */
  private async shareCommit(session: Session): Promise<void> {
    const { sharing } = this;
    this.blocker = sharing;
    await endOfTick();
    if (!session.open) return;
    const batch = sharing.take(session);
    if (sharing.isWorthBatching(batch, this.inFlight)) {
      for (const send of batch) send.session = session;
      this.inFlight += batch.length;
      if (await sharing.commit(session, batch)) {
        for (const send of batch) send.onReceipt();
        // Those senders may have more, which then makes the next batch.
        await endOfTick();
      }
    }
    if (!session.open) return;
    const left = batch.filter((send) => !send.finished);
    for (const send of left) this.recall(send);
    if (left.length > 0) sharing.giveBack(left);
    this.blocker = undefined;
    this.pump();
  }

  /** Fails a send that has not been written, if there is no room for it. */
  private shed(send: PendingSend): void {
    const { operation } = send;
    if (!send.finished && operation.size > 0 && this.bytes > this.settings.maxPendingBytes) {
      send.fail(overflow(operation.describe(), this.settings, this));
    }
  }

  private expire(send: PendingSend): void {
    const { session, settings } = this;
    const what = send.operation.describe();
    // Sends expire in runs. Writing goes on only after the run, or each would be written just before it fails.
    this.pumping = true;
    queueMicrotask(() => {
      this.pumping = false;
      this.pump();
    });
    if (send.awaitsCommit) queueMicrotask(() => send.finished || this.unfinished.add(send));
    else if (session) send.fail(receiptTimeout(what, session, settings.sendTimeout));
    else send.fail(offlineTimeout(what, settings, this.outage));
  }
}

/** What is written within one tick leaves together anyway, so this wait delays nothing. */
function endOfTick(): Promise<void> {
  return new Promise((resolve) => process.nextTick(resolve));
}
