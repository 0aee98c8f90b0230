import type { Duplex } from 'node:stream';
import { encodeHead } from '../protocol/encoder.js';
import { StompError } from '../protocol/error.js';
import { ESCAPING, type Escaping } from '../protocol/escaping.js';
import type { StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';
import type { StompHeartbeat } from '../protocol/negotiation.js';
import { StompFrameParser } from '../protocol/parser.js';
import type { Wire } from '../protocol/wire.js';
import { Heartbeat } from './heartbeat.js';
import { TcpQuickAck } from './tcp-quick-ack.js';
import { WriteQueue } from './write-queue.js';

/** How long a closing socket waits for the peer to close its side. */
const LINGER_MS = 1000;

export interface FrameListener {
  onFrame(frame: StompFrame): void;
  /** A frame past a limit, whose bytes are being skipped. */
  onOversized(error: StompError, command: string, headers: StompHeaders): void;
  /** The bytes are not STOMP, or `onFrame` threw. Nothing more is read; end or destroy the socket. */
  onFault(error: unknown): void;
  /** Called once, last. */
  onClose(error?: unknown): void;
  /** All frames of one read have been passed on. */
  onReadEnd?(size: number): void;
  onDrain?(): void;
  onHeartbeat?(direction: 'in' | 'out'): void;
  onHeartbeatMissed?(silence: number): void;
}

export interface FrameSocketOptions {
  readonly maxFrameSize: number;
  /** Write each frame by itself, as WebSocket peers expect. */
  readonly frameByFrame?: boolean;
  readonly trace?: (direction: 'in' | 'out', frame: StompFrame) => void;
}

/** Frames and heart-beats over a byte stream. Serves both the client and the broker. */
export class FrameSocket {
  private readonly parser: StompFrameParser;
  private readonly queue: WriteQueue;
  private readonly heartbeat = new Heartbeat();
  private escaping = ESCAPING['1.0'];
  private wire: Wire | undefined;
  private reading = true;
  private closed = false;
  private quickAck: TcpQuickAck | undefined;
  private lingerTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly stream: Duplex,
    public listener: FrameListener,
    private readonly options: FrameSocketOptions,
  ) {
    this.queue = new WriteQueue(stream, options.frameByFrame ?? false, () => this.listener.onDrain?.());
    this.parser = new StompFrameParser({
      maxFrameSize: options.maxFrameSize,
      onFrame: (frame) => {
        if (!this.reading) return;
        options.trace?.('in', frame);
        this.listener.onFrame(frame);
      },
      onHeartbeat: () => this.reading && this.listener.onHeartbeat?.('in'),
      onOversized: (...report) => this.reading && this.listener.onOversized(...report),
    });
    this.parser.version = '1.0';
    stream.on('data', (chunk: Buffer) => this.read(chunk));
    stream.on('error', (error) => this.destroy(error));
    stream.on('end', () => this.destroy());
    stream.on('close', () => this.destroy());
  }

  get isClosed(): boolean {
    return this.closed;
  }

  /** While true, hold back what can wait. `onDrain` tells when to go on. */
  get congested(): boolean {
    return this.queue.congested;
  }

  /** The bytes in the head of the frame that is being passed on. */
  get headBytes(): number {
    return this.parser.headBytes;
  }

  /** Sets how headers are read and written from here on. Until then, nothing is escaped. */
  useVersion(incoming: StompVersion, outgoing: Escaping = ESCAPING[incoming]): void {
    this.parser.version = incoming;
    this.escaping = outgoing;
  }

  /** Sets what the peer can take, and how it writes. */
  useWire(wire: Wire): void {
    this.wire = wire;
    this.parser.reading = wire.reading;
  }

  /** `tolerance` is how many incoming intervals of silence destroy the socket. */
  startHeartbeat(intervals: StompHeartbeat, tolerance: number): void {
    this.heartbeat.start(intervals, tolerance, {
      beat: () => {
        this.queue.pushText('\n');
        this.listener.onHeartbeat?.('out');
      },
      missed: (silence) => this.listener.onHeartbeatMissed?.(silence),
      expired: (silence) =>
        this.destroy(new StompError('STOMP_TIMEOUT', `No data or heart-beat arrived for ${silence} ms.`)),
    });
  }

  /** For a peer that leaves Nagle's algorithm on. `expectsMore` tells whether it may have more to send. */
  avoidDelayedAcks(expectsMore: () => boolean): void {
    this.quickAck = new TcpQuickAck(expectsMore, () => this.reading && this.queue.pushText('\n'));
  }

  /** Queues a frame. Throws, with nothing queued, if it cannot be written or is past the peer's limits. */
  write(command: string, headers: StompHeaders, body: string | Buffer = ''): void {
    const head = encodeHead(command, headers, this.escaping);
    this.wire?.check(command, headers, head, body);
    if (this.closed) return;
    this.options.trace?.('out', { command, headers, body: Buffer.from(body) });
    this.heartbeat.hasWritten = true;
    this.quickAck?.noteWrite();
    this.queue.pushFrame(head, body);
  }

  /** Stops or resumes reading, so that the peer feels back-pressure. */
  setPaused(paused: boolean): void {
    if (paused === this.heartbeat.paused || (paused && !this.reading)) return;
    this.heartbeat.paused = paused;
    if (paused) this.stream.pause();
    else this.stream.resume();
  }

  /** Writes what is queued, then closes. Further input is read and dropped, so that no reset loses our last frame. */
  end(): void {
    if (this.closed || this.lingerTimer) return;
    this.reading = false;
    this.lingerTimer = setTimeout(() => this.destroy(), LINGER_MS);
    this.heartbeat.stop();
    this.setPaused(false);
    this.queue.flush();
    this.stream.end();
  }

  destroy(error?: unknown): void {
    if (this.closed) return;
    this.closed = true;
    this.reading = false;
    clearTimeout(this.lingerTimer);
    this.heartbeat.stop();
    this.stream.destroy();
    this.listener.onClose(error);
  }

  private read(chunk: Buffer): void {
    if (!this.reading) return;
    this.heartbeat.hasRead = true;
    this.quickAck?.noteRead(chunk);
    try {
      this.parser.push(chunk);
      if (this.reading) this.listener.onReadEnd?.(chunk.length);
    } catch (error) {
      if (!this.reading) return;
      this.reading = false;
      this.listener.onFault(error);
    }
  }
}
