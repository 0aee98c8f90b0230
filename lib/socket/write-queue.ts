import type { Duplex } from 'node:stream';

const HIGH_WATER_MARK_BYTES = 1024 * 1024;
const NUL = Buffer.alloc(1);

/** Joins the frames of one tick into one write, and says when the peer is not keeping up. */
export class WriteQueue {
  /** What precedes `text`. Stays empty unless a body is binary. */
  private chunks: (string | Buffer)[] = [];
  private text = '';
  private size = 0;
  private scheduled = false;

  /** `frameByFrame` is for WebSocket, where many peers take only one frame in a message. */
  constructor(
    private readonly stream: Duplex,
    private readonly frameByFrame: boolean,
    private readonly onDrain: () => void,
  ) {
    stream.on('drain', onDrain);
  }

  /** While true, hold back what can wait. `onDrain` tells when to go on. */
  get congested(): boolean {
    const { stream } = this;
    return (
      this.size > HIGH_WATER_MARK_BYTES ||
      (stream.writableNeedDrain && stream.writableLength > HIGH_WATER_MARK_BYTES)
    );
  }

  pushFrame(head: string, body: string | Buffer): void {
    if (typeof body === 'string') return this.pushText(head + body + '\0');
    if (this.frameByFrame) this.chunks.push(Buffer.concat([Buffer.from(head), body, NUL]));
    else {
      this.chunks.push(this.text + head, body);
      this.text = '\0';
    }
    this.grow(head.length + body.length);
  }

  pushText(text: string): void {
    if (this.frameByFrame) this.chunks.push(text);
    else this.text += text;
    this.grow(text.length);
  }

  readonly flush = (): void => {
    const { stream, chunks, text, congested } = this;
    this.scheduled = false;
    this.text = '';
    this.size = 0;
    if (chunks.length > 0) this.chunks = [];
    if (!stream.writable) return;

    if (chunks.length > 0) {
      stream.cork();
      for (const chunk of chunks) stream.write(chunk);
      if (text !== '') stream.write(text);
      stream.uncork();
    } else if (text !== '') stream.write(text);
    // A write that the kernel takes whole is followed by no 'drain'.
    if (congested && !this.congested) this.onDrain();
  };

  private grow(size: number): void {
    this.size += size;
    if (this.scheduled) return;
    this.scheduled = true;
    process.nextTick(this.flush);
  }
}
