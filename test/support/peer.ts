import type { Socket } from 'node:net';
import { encodeFrame } from '../../lib/protocol/encoder.js';
import { StompError } from '../../lib/protocol/error.js';
import type { StompFrame, StompVersion } from '../../lib/protocol/frame.js';
import { StompFrameParser } from '../../lib/protocol/parser.js';
import { Inbox } from './inbox.js';

export interface Frame extends StompFrame {
  /** The body as UTF-8. */
  readonly text: string;
}

/** Headers to send. One that is `undefined` is left out, which also removes a default. */
export type Headers = Record<string, string | number | undefined>;
export type Body = string | Uint8Array;

/** One end of a STOMP connection, worked by hand, frame by frame. */
export abstract class Peer {
  /** Resolves once the socket has closed, whichever side closed it. */
  readonly closed: Promise<void>;
  /** How many heart-beats have arrived. */
  heartbeats = 0;

  protected readonly inbox = new Inbox<Frame>(summarize);
  private readonly parser = new StompFrameParser({
    onFrame: (frame) => this.receive({ ...frame, text: frame.body.toString() }),
    onHeartbeat: () => this.heartbeats++,
  });

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true);
    socket.on('data', (chunk) => this.read(chunk));
    socket.on('error', (error) => this.inbox.end(`the connection closed (${error.message})`));
    socket.on('close', () => this.inbox.end('the connection closed'));
    this.closed = new Promise((resolve) => socket.on('close', () => resolve()));
  }

  /** Every frame that has arrived, in order, also those that `next` has given. */
  get frames(): readonly Frame[] {
    return this.inbox.all;
  }

  /** Decides how headers are escaped. Set by the CONNECTED frame. */
  get version(): StompVersion {
    return this.parser.version;
  }

  /** The oldest frame with this command, or with any, that has not been given yet. Other frames stay. */
  next(command?: string, timeout?: number): Promise<Frame> {
    return this.inbox.take(command ?? 'a frame', (frame) => !command || frame.command === command, timeout);
  }

  /** Writes a well-formed frame. It has a `content-length` only if given one, or if the body holds NUL. */
  send(command: string, headers: Headers = {}, body?: Body): void {
    const given = Object.entries(headers).filter(([, value]) => value !== undefined);
    const frame = { command, headers: Object.fromEntries(given.map(([name, value]) => [name, `${value}`])) };
    this.write(encodeFrame({ ...frame, body }, this.version));
    this.noteVersion(frame);
  }

  /** Writes bytes as they are. */
  write(raw: Body): void {
    if (this.socket.writable) this.socket.write(raw);
  }

  /** Stops reading, so that the other side's writes back up. */
  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  /** Closes the socket once all that was written has left. Sends no DISCONNECT. */
  close(): Promise<void> {
    this.socket.destroySoon();
    return this.closed;
  }

  /** Closes the socket at once. */
  drop(): void {
    this.socket.destroy();
  }

  protected receive(frame: Frame): void {
    this.noteVersion(frame);
    this.inbox.put(frame);
  }

  private noteVersion({ command, headers }: Pick<StompFrame, 'command' | 'headers'>): void {
    if (command !== 'CONNECTED') return;
    this.parser.version = headers.version === '1.1' || headers.version === '1.2' ? headers.version : '1.0';
  }

  private read(chunk: Buffer): void {
    try {
      this.parser.push(chunk);
    } catch (error) {
      // Anything else comes from a test's own hook, and should fail that test.
      if (!(error instanceof StompError)) throw error;
      this.socket.destroy(error);
    }
  }
}

function summarize({ command, headers }: Frame): string {
  const detail = headers.message ?? headers.destination;
  return detail ? `${command} (${detail})` : command;
}
