import { createServer, type Socket } from 'node:net';
import { HOST } from '../../scripts/brokers/layout.js';
import { afterTest } from './after-test.js';
import { Inbox } from './inbox.js';
import { Peer, type Frame, type Headers } from './peer.js';
import { listen } from './ports.js';

/** Sees each frame first. Returns `true` when it has dealt with the frame, so that no default answer goes out. */
export type FrameHook = (frame: Frame, session: ScriptedSession) => boolean | void;

export interface ScriptedPeerOptions {
  /** Headers of CONNECTED, such as `server` and `heart-beat`. `version` defaults to the highest offered. */
  connected?: Headers;
  onFrame?: FrameHook;
  /** Default: any free port. */
  port?: number;
}

/** A fake broker on loopback that accepts every login and receipts every frame. It closes when the test ends. */
export class ScriptedPeer {
  /** Both may be replaced while the test runs. */
  connected: Headers;
  onFrame: FrameHook | undefined;
  port = 0;

  private readonly inbox = new Inbox<ScriptedSession>(() => 'a connection');
  private readonly server = createServer((socket) => this.inbox.put(new ScriptedSession(socket, this)));

  private constructor({ connected = {}, onFrame }: ScriptedPeerOptions) {
    this.connected = connected;
    this.onFrame = onFrame;
  }

  static async start(options: ScriptedPeerOptions = {}): Promise<ScriptedPeer> {
    const peer = new ScriptedPeer(options);
    peer.port = await listen(peer.server, options.port);
    afterTest(() => peer.close());
    return peer;
  }

  get url(): string {
    return `stomp://${HOST}:${this.port}`;
  }

  /** One for each socket accepted so far, open or not. */
  get sessions(): readonly ScriptedSession[] {
    return this.inbox.all;
  }

  /** The oldest session that has not been given yet. */
  nextSession(timeout?: number): Promise<ScriptedSession> {
    return this.inbox.take('a new connection', undefined, timeout);
  }

  /** Stops listening and drops every session. */
  close(): Promise<void> {
    this.inbox.end('the scripted peer closed');
    this.sessions.forEach((session) => session.drop());
    return new Promise((resolve) => this.server.close(() => resolve()));
  }
}

/** The broker's end of one connection to a `ScriptedPeer`. */
export class ScriptedSession extends Peer {
  constructor(
    socket: Socket,
    private readonly script: ScriptedPeer,
  ) {
    super(socket);
  }

  /** Gives the default answer, CONNECTED or RECEIPT. For a frame that the hook held back. */
  answer({ command, headers }: Frame): void {
    if (command === 'CONNECT' || command === 'STOMP') {
      const version = headers['accept-version']?.split(',').sort().at(-1);
      this.send('CONNECTED', { version, ...this.script.connected });
    } else if (headers.receipt !== undefined) {
      this.send('RECEIPT', { 'receipt-id': headers.receipt });
    }
  }

  protected override receive(frame: Frame): void {
    super.receive(frame);
    if (this.script.onFrame?.(frame, this) !== true) this.answer(frame);
  }
}
