import type { Emitter } from '../../common/emitter.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { messageOf, StompError } from '../../protocol/error.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';
import type { FrameListener, FrameSocket } from '../../socket/frame-socket.js';
import type { StompConnectionEvents, StompConnectionInfo } from '../config/events.js';
import { ReadPacer } from '../flow-control/read-pacer.js';
import { AckWriter } from './ack-writer.js';
import { needsContentLength } from './content-length.js';
import { attributeError, type SessionLoss } from './error-attribution.js';
import { ExistingQueues } from '../probes/existing-queues.js';
import type { Login } from './handshake.js';
import { Prober } from '../probes/prober.js';
import { SchedulerProbe } from '../probes/scheduler-probe.js';
import { Receipts, type ReceiptWaiter } from './receipts.js';
import type { Redactor } from './redaction.js';
import type { Settings } from '../config/settings.js';
import { StallWatch } from './stall-watch.js';
import { TransactedAcks } from './transacted-acks.js';
import { WireCheck } from './wire-check.js';

/** Reading pauses when consumers are this many bytes behind. While a receipt is awaited, the hard limit applies. */
const MAX_BACKLOG_BYTES = 4 * 1024 * 1024;
const HARD_MAX_BACKLOG_BYTES = 64 * 1024 * 1024;
const REASON_WAIT_MS = 1000;
const MAX_ACCEPTED_ROUTES = 10_000;

/** Takes the MESSAGE frames of one subscription id. */
export interface Receiver {
  readonly destination: string;
  receive(frame: StompFrame, headBytes: number): void;
  /** How many messages the broker can send without hearing from us. 0 if this one is latency-sensitive. */
  roomAfter(headers: StompHeaders): number;
  /** A message past a limit, of which only the headers were read. */
  skip(error: StompError, headers: StompHeaders): void;
}

export interface SessionListener {
  readonly events: Emitter<StompConnectionEvents>;
  /** Tells the user once of something that works, but not as well as it should. */
  warn(warning: string): void;
  onDrain(): void;
  /** The broker has stopped confirming, or with `undefined`, has gone on. */
  onStall(stall: StompError | undefined): void;
  /** The broker has sent an ERROR that no sender is told about, and the session goes on. */
  onUntracedError(error: StompError): void;
  onLost(loss: SessionLoss): void;
}

/** One session on one socket. Whatever belongs to that session is kept here, and so ends with it. */
export class Session implements FrameListener {
  readonly dialect: Dialect;
  readonly info: StompConnectionInfo;
  readonly prober: Prober;
  readonly receipts = new Receipts();
  readonly acks = new AckWriter((headers, waiter) => this.write('ACK', headers, undefined, waiter));
  readonly receivers = new Map<string, Receiver>();
  readonly transactions = new Set<{ settled(): Promise<unknown> }>();
  readonly transactedAcks: TransactedAcks;
  readonly wire: WireCheck;
  readonly existingQueues: ExistingQueues;
  /** Unset where delays do not depend on a setting of the broker. */
  readonly scheduler: SchedulerProbe | undefined;
  readonly spareTransactionIds: string[] = [];
  /** The route keys of the messages that the broker has accepted, or their destinations where it has no such keys. */
  readonly acceptedRoutes = new Set<string>();
  /** Whether frames may be written. */
  open = true;
  /** True once a frame was sent whose receipt nobody awaits. A later ERROR could be about that frame. */
  hasUnwatchedSends = false;
  /** How many ERRORs could not be traced to a frame. */
  untracedErrors = 0;
  /** Resolves when the subscriptions that are ending have handed their messages back. */
  handingBack: Promise<void> | undefined;
  replyAddress: string | undefined;

  private readonly socket: FrameSocket;
  private readonly redactor: Redactor;
  private readonly pacer = new ReadPacer(() => this.updateBackPressure());
  private readonly stallWatch: StallWatch;
  private hasHadReceipt = false;
  private backlog = 0;
  private ids = 0;
  /** The ERROR that was read last, if nothing has followed it. */
  private lastError: SessionLoss | undefined;
  /** An ERROR that gave no reason, while one that does may still follow. The session is ending either way. */
  private vagueError: StompFrame | undefined;

  constructor(
    login: Login,
    readonly settings: Settings,
    private readonly listener: SessionListener,
    expectsExistingQueues: boolean,
  ) {
    ({ socket: this.socket, dialect: this.dialect, info: this.info, redactor: this.redactor } = login);
    this.prober = new Prober(login.logInAgain);
    this.wire = new WireCheck(this.dialect.wire, settings.maxFrameSize, this.prober.ask);
    this.socket.useWire(this.wire);
    this.existingQueues = new ExistingQueues(
      this.dialect.existingQueues,
      this.prober.ask,
      (warning) => listener.warn(warning),
      expectsExistingQueues,
    );
    if (this.dialect.delayNeedsProbe) this.scheduler = new SchedulerProbe(this.info.endpoint);
    this.transactedAcks = new TransactedAcks(this.dialect, this.info.version, () => this.writeAborted());
    this.stallWatch = new StallWatch({
      endpoint: this.info.endpoint,
      sendTimeout: settings.sendTimeout,
      isWaiting: () => this.receipts.size > 0 || this.congested,
      onChange: (stall) => listener.onStall(stall),
    });
    this.socket.listener = this;
    if (this.dialect.holdsSmallWrites) {
      this.socket.avoidDelayedAcks(() => this.receipts.size > 0 || this.receivers.size > 0);
    }
  }

  /** True if a receipt that does not come may mean that this broker sends none. */
  get mayOmitReceipts(): boolean {
    return !this.hasHadReceipt && !this.dialect.knownToSendReceipts;
  }

  get congested(): boolean {
    return this.socket.congested;
  }

  noteAcceptedRoute(key: string): void {
    if (this.acceptedRoutes.size > MAX_ACCEPTED_ROUTES) this.acceptedRoutes.clear();
    this.acceptedRoutes.add(key);
  }

  nextId(prefix: string): string {
    return `${prefix}-${++this.ids}`;
  }

  /** Writes a frame, and gives the id of the receipt that it asked for on behalf of `waiter`. */
  write(
    command: string,
    headers: StompHeaders,
    body?: string | Buffer,
    waiter?: ReceiptWaiter,
  ): string | undefined {
    if (!this.open) return undefined;
    const id = waiter && (headers.receipt = this.receipts.expect(waiter));
    try {
      this.socket.write(command, headers, body);
    } catch (error) {
      if (id) this.receipts.take(id);
      throw error;
    }
    this.stallWatch.noteWrite();
    if (this.backlog > MAX_BACKLOG_BYTES) this.updateBackPressure();
    return id;
  }

  /** The headers of the SEND for `message`. Writes whatever has to precede it. */
  prepareSend(given: OutgoingMessage): StompHeaders {
    const message = this.existingQueues.resolved(given);
    const headers = this.dialect.sendHeaders(message);
    this.wire.packGarbledHeaders(headers);
    if (needsContentLength(message, this.dialect, this.settings.contentLength)) {
      headers['content-length'] = String(Buffer.byteLength(message.body));
    }
    const declaration = message.delay ? this.dialect.declaration?.(message) : undefined;
    if (declaration) this.writeAborted(declaration);
    return headers;
  }

  /** Writes a transaction, with at most one SEND, and aborts it. Some brokers have side effects that this triggers. */
  writeAborted(send?: StompHeaders): void {
    const transaction = this.nextId('aborted');
    this.write('BEGIN', { transaction });
    if (send) this.write('SEND', { ...send, transaction });
    this.write('ABORT', { transaction });
  }

  /** Counts bytes that consumers have not handled yet. Negative once they have. */
  addBacklog(bytes: number): void {
    this.backlog += bytes;
    this.updateBackPressure();
  }

  /** Closes once what is queued has been written. */
  end(): void {
    this.open = false;
    this.socket.end();
  }

  destroy(reason?: StompError): void {
    this.socket.destroy(reason);
  }

  onFrame(frame: StompFrame): void {
    if (frame.command === 'ERROR')
      return this.dialect.isVagueError?.(frame) ? this.awaitReason(frame) : this.onError(frame);
    if (this.vagueError) return;
    this.lastError = undefined;
    if (frame.command === 'MESSAGE') {
      const receiver = this.receiverOf(frame.headers);
      this.pacer.noteFrame(receiver?.roomAfter(frame.headers) ?? 0);
      receiver?.receive(frame, this.socket.headBytes);
    } else if (frame.command === 'RECEIPT') {
      const id = frame.headers['receipt-id'] ?? '';
      // Its sender may have nothing more to send until it has this.
      this.pacer.noteFrame(0);
      this.hasHadReceipt = true;
      this.stallWatch.noteProgress();
      this.listener.events.emit('receipt', id);
      this.receipts.take(id)?.onReceipt();
    } else throw new StompError('STOMP_PROTOCOL_ERROR', `It sent an unexpected ${frame.command} frame.`);
  }

  onReadEnd(size: number): void {
    this.pacer.afterRead(size);
  }

  onOversized(error: StompError, command: string, headers: StompHeaders): void {
    if (command === 'MESSAGE') this.receiverOf(headers)?.skip(error, headers);
    else this.onFrame({ command, headers, body: Buffer.alloc(0) });
  }

  onFault(error: unknown): void {
    this.lastError = undefined;
    this.socket.destroy(this.redactor.error(error));
  }

  onClose(fault?: unknown): void {
    this.open = false;
    this.stallWatch.stop();
    this.prober.close();
    if (this.vagueError) this.onError(this.vagueError);
    const cause = this.lastError?.error ?? fault;
    const reason = this.existingQueues.wereUnexpected
      ? 'This account may not declare a queue, or the queue exists with arguments of its own. The next connection uses such queues as they are.'
      : (this.lastError?.error.brokerMessage ?? (fault ? messageOf(fault) : 'The broker closed it.'));
    const message = `Lost the connection to ${this.info.endpoint}: ${reason}`;
    const error = new StompError('STOMP_CONNECTION_LOST', message, { cause });
    this.receipts.failAll(error);
    // Deferred, so that callers first see the receipts and refusals that arrived before the close.
    setImmediate(() => this.listener.onLost({ error, blame: this.lastError?.blame }));
  }

  onDrain(): void {
    // With no receipt to go by, a broker that reads is one that works.
    if (this.receipts.size === 0) this.stallWatch.noteProgress();
    this.listener.onDrain();
  }

  onHeartbeat(direction: 'in' | 'out'): void {
    if (direction === 'in') this.lastError = undefined;
    this.info.heartbeat[direction === 'in' ? 'received' : 'sent']++;
    this.listener.events.emit('heartbeat', direction);
  }

  onHeartbeatMissed(silence: number): void {
    this.listener.events.emit('heartbeatMissed', silence);
  }

  /** The broker sends the reason, if there is one, before it gets to our DISCONNECT. */
  private awaitReason(vagueError: StompFrame): void {
    if (this.vagueError) return;
    this.vagueError = vagueError;
    this.open = false;
    this.socket.write('DISCONNECT', {});
    setTimeout(() => this.socket.destroy(), REASON_WAIT_MS).unref();
  }

  private onError(frame: StompFrame): void {
    this.vagueError = undefined;
    const shown = this.redactor.frame(frame);
    const { error, culprit, blame, ends } = attributeError(frame, shown, this);
    this.lastError = { error, blame };
    this.existingQueues.noteError(error);
    if (culprit) this.stallWatch.noteProgress();
    else this.untracedErrors++;
    if (ends) this.open = false;
    this.listener.events.emit('brokerError', error, shown);
    culprit?.onRefusal(error);
    if (!culprit && !ends && this.hasUnwatchedSends) this.listener.onUntracedError(error);
    if (ends) this.socket.destroy();
  }

  private receiverOf({ subscription, destination }: StompHeaders): Receiver | undefined {
    if (subscription !== undefined) return this.receivers.get(subscription);
    // At 1.0 a MESSAGE need not name its subscription.
    return [...this.receivers.values()].find((receiver) => receiver.destination === destination);
  }

  private updateBackPressure(): void {
    const limit = this.receipts.size > 0 ? HARD_MAX_BACKLOG_BYTES : MAX_BACKLOG_BYTES;
    this.socket.setPaused(this.backlog > limit || this.pacer.isPaused);
  }
}
