import { isUtf8 } from 'node:buffer';
import type { Duplex } from 'node:stream';
import type { Emitter } from '../common/emitter.js';
import { messageOf, StompError } from '../protocol/error.js';
import { ESCAPING } from '../protocol/escaping.js';
import type { StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';
import { validateFrame } from '../protocol/validation.js';
import { FrameSocket } from '../socket/frame-socket.js';
import type { StompBrokerClient, StompBrokerEvents } from './events.js';
import { checkLogin, connectedHeaders, negotiate, type Negotiated } from './handshake.js';
import { fitHeaders, normalizeVersion10 } from './headers.js';
import { LOGIN_TIMEOUT_MS, type Settings } from './options.js';
import { frameError } from './frame-error.js';
import { Session, type SessionContext } from './session.js';
import type { Peer } from './subscription.js';

/** Heart-beat intervals of silence after which a client counts as dead. */
const HEARTBEAT_TOLERANCE = 3;
/** Receipts that may pile up behind a congested socket before the broker stops reading from it. */
const MAX_UNREAD_RECEIPTS = 10_000;

export interface ClientContext extends SessionContext {
  readonly settings: Settings;
  readonly events: Emitter<StompBrokerEvents>;
}

/** One client connection: its login, its session, its receipts, and the ERROR frame that may end it. */
export class Client implements Peer {
  version: StompVersion = '1.0';
  /** Resolves once the socket is closed. */
  readonly closed: Promise<void>;
  private readonly socket: FrameSocket;
  private readonly loginTimer: NodeJS.Timeout;
  private loggedIn: { readonly session: Session; readonly info: StompBrokerClient } | undefined;
  /** Frames that followed CONNECT while the login is being checked. */
  private earlyFrames: StompFrame[] | undefined;
  private closing = false;
  private unreadReceipts = 0;

  constructor(
    stream: Duplex,
    private readonly isWebSocket: boolean,
    private readonly context: ClientContext,
  ) {
    let markClosed: () => void;
    this.closed = new Promise((resolve) => (markClosed = resolve));
    this.socket = new FrameSocket(
      stream,
      {
        onFrame: (frame) => this.receive(frame),
        onOversized: (error, _command, headers) => this.refuse(error, receiptFor(headers)),
        onFault: (error) => this.refuse(error),
        onDrain: () => this.resume(),
        onClose: (error) => {
          this.endSession(error === undefined ? undefined : connectionLost(error));
          markClosed();
        },
      },
      { maxFrameSize: context.settings.maxFrameSize, frameByFrame: isWebSocket },
    );
    this.loginTimer = setTimeout(
      () => this.refuse(frameError(`No CONNECT frame was accepted within ${LOGIN_TIMEOUT_MS} ms.`)),
      LOGIN_TIMEOUT_MS,
    );
  }

  get session(): Session | undefined {
    return this.loggedIn?.session;
  }

  get hasRoom(): boolean {
    return !this.closing && !this.socket.congested;
  }

  write(command: string, headers: StompHeaders, body?: Buffer): void {
    // A string becomes a text message, which is all that some browser clients read.
    const payload = body && this.isWebSocket && isUtf8(body) ? body.toString() : body;
    this.socket.write(command, fitHeaders(headers, this.version), payload);
  }

  /** Writes what is queued, and closes. The session ends with the socket. */
  close(): void {
    this.closing = true;
    this.socket.end();
  }

  private receive(frame: StompFrame): void {
    if (this.closing) return;
    if (this.earlyFrames) return void this.earlyFrames.push(frame);
    try {
      const isConnect = frame.command === 'CONNECT' || frame.command === 'STOMP';
      if (isConnect && this.loggedIn) throw frameError('This connection is already logged in.');
      if (isConnect) this.connect(frame);
      else if (this.loggedIn) this.handle(frame, this.loggedIn.session);
      else throw frameError(`The first frame must be CONNECT or STOMP, not ${frame.command}.`);
    } catch (error) {
      this.refuse(error, receiptFor(frame.headers));
    }
  }

  private connect(frame: StompFrame): void {
    const { settings } = this.context;
    const negotiated = negotiate(frame, settings);
    if (!negotiated) {
      const version = settings.versions.join(',');
      const error = frameError(`No version in common. Supported protocol versions are ${version}.`);
      return this.refuse(error, { version, ...receiptFor(frame.headers) });
    }
    // Frames that follow in the same read are parsed before the login is checked.
    this.socket.useVersion(negotiated.version, ESCAPING[this.version]);
    if (!settings.authenticate) return this.acceptLogin(negotiated);
    this.earlyFrames = [];
    this.socket.setPaused(true);
    checkLogin(negotiated.headers, settings.authenticate).then(
      () => this.acceptLogin(negotiated),
      (error) => this.refuse(error, receiptFor(frame.headers)),
    );
  }

  private acceptLogin({ version, heartbeat, headers }: Negotiated): void {
    if (this.closing) return;
    clearTimeout(this.loginTimer);
    const session = new Session(this, this.context);
    const info = { session: session.id, version, headers: { ...headers } };
    delete info.headers.passcode;
    this.loggedIn = { session, info };

    this.write('CONNECTED', connectedHeaders(version, session.id, this.context.settings));
    this.version = version;
    this.socket.useVersion(version);
    this.socket.startHeartbeat(heartbeat, HEARTBEAT_TOLERANCE);
    this.socket.setPaused(false);
    this.context.events.emit('connect', info);

    const { earlyFrames = [] } = this;
    this.earlyFrames = undefined;
    for (const frame of earlyFrames) this.receive(frame);
  }

  private handle(received: StompFrame, session: Session): void {
    const frame = this.version === '1.0' ? normalizeVersion10(received) : received;
    validateFrame(frame, this.version);
    const isDisconnect = frame.command === 'DISCONNECT';
    if (isDisconnect) this.endSession();
    else session.handle(frame);
    this.confirm(frame.headers);
    if (isDisconnect) this.close();
  }

  private confirm(headers: StompHeaders): void {
    const receipt = receiptFor(headers);
    if (!receipt) return;
    this.write('RECEIPT', receipt);
    // Reading does not pause at the first congestion, because a client that reads only between writes would deadlock.
    if (this.socket.congested && ++this.unreadReceipts > MAX_UNREAD_RECEIPTS) this.socket.setPaused(true);
  }

  private resume(): void {
    if (!this.session) return;
    this.unreadReceipts = 0;
    this.socket.setPaused(false);
    this.session.resume();
  }

  private refuse(cause: unknown, headers?: StompHeaders): void {
    if (this.closing) return;
    const error =
      cause instanceof StompError
        ? cause
        : new StompError('STOMP_BROKER_ERROR', `The broker failed: ${messageOf(cause)}`, { cause });
    this.write('ERROR', { message: error.message, ...headers });
    this.endSession(error);
    this.close();
  }

  private endSession(error?: StompError): void {
    const { loggedIn } = this;
    this.closing = true;
    this.loggedIn = undefined;
    clearTimeout(this.loginTimer);
    if (!loggedIn) return;
    loggedIn.session.close();
    this.context.events.emit('disconnect', loggedIn.info, error);
  }
}

function receiptFor({ receipt }: StompHeaders): StompHeaders | undefined {
  return receipt === undefined ? undefined : { 'receipt-id': receipt };
}

function connectionLost(cause: unknown): StompError {
  if (cause instanceof StompError) return cause;
  return new StompError('STOMP_CONNECTION_LOST', `The socket failed: ${messageOf(cause)}`, { cause });
}
