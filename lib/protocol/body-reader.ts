import { ByteCollector } from './byte-collector.js';
import { quote, StompError } from './error.js';
import { EMPTY_BODY, type StompFrame, type StompHeaders } from './frame.js';
import type { Head } from './head.js';
import { findTextEnd, followsFrame } from './text-end.js';

const NUL = 0;
const LF = 10;
const UNCOUNTED = -1;
const NO_TAIL = 0xffff;
const NUL_AND_LF = (NUL << 8) | LF;

interface FrameSink {
  onFrame(frame: StompFrame): void;
  onOversized?(error: StompError, command: string, headers: StompHeaders): void;
}

/** The half of the parser that finds the end of a body, and gathers or skips its bytes. */
export class BodyReader {
  /** Set while a body is being read. */
  head: Head | undefined;

  private readonly partial = new ByteCollector();
  /** Body bytes still to come. */
  private remaining = UNCOUNTED;
  private limit = 0;
  private skipping = false;
  /** Set if a line feed came with CONNECTED. The same broker over WebSocket writes none. */
  private endsFramesWithLf = false;
  /** Set if the body may hold NUL though it is not counted, and its `content-length` may be a wrong one that the sender set. */
  private mayBeRawText = false;
  /** The last two bytes that were read of an unfinished body. */
  private tail = NO_TAIL;

  /** `readAgain` takes bytes that were thought to be body, and may hold further frames. */
  constructor(
    private readonly sink: FrameSink,
    private readonly maxFrameSize: number,
    private readonly readAgain: (bytes: Buffer) => void,
  ) {}

  /** `excess` is the limit that the head has passed, if any. The frame is then skipped. */
  begin(head: Head, headSize: number, forwardsRawText: boolean, excess: string | undefined): void {
    this.head = head;
    this.tail = NO_TAIL;
    this.mayBeRawText = forwardsRawText && this.endsFramesWithLf && head.command === 'MESSAGE';
    this.remaining = this.declaredLength(head.headers);
    this.limit = this.maxFrameSize - headSize;
    const leastSize = this.mayBeRawText ? 0 : Math.max(this.remaining, 0);
    if (excess !== undefined || leastSize > this.limit) this.skip(head, excess);
  }

  /** Gives the offset at which the parser goes on. */
  read(head: Head, chunk: Buffer, start: number): number {
    if (this.mayBeRawText && this.tail !== NO_TAIL && this.endsBefore(head, chunk, start)) return start;
    const terminator = this.findEnd(chunk, start);
    const complete = terminator !== -1 && terminator < chunk.length;
    const end = complete ? terminator : chunk.length;
    if (complete && chunk[end] !== NUL) {
      this.dropCount(head);
      return start;
    }
    if (!this.skipping && this.partial.length + end - start > this.limit) this.skip(head);
    if (!complete) {
      this.gather(chunk, start);
      return end;
    }
    if (head.command === 'CONNECTED') this.endsFramesWithLf = chunk[end + 1] === LF;
    const { partial } = this;
    this.finish(head, partial.length > 0 ? partial.finish(chunk, start, end) : chunk.subarray(start, end));
    return end + 1;
  }

  private findEnd(chunk: Buffer, start: number): number {
    if (this.remaining !== UNCOUNTED) return start + this.remaining;
    return this.mayBeRawText ? findTextEnd(chunk, start) : chunk.indexOf(NUL, start);
  }

  private gather(chunk: Buffer, start: number): void {
    const end = chunk.length;
    const total = Math.min(this.partial.length + this.remaining, this.limit);
    if (!this.skipping) this.partial.append(chunk, start, end, total);
    if (this.remaining !== UNCOUNTED) this.remaining -= end - start;
    const previous = end - start > 1 ? chunk[end - 2]! : this.tail & 0xff;
    this.tail = (previous << 8) | chunk[end - 1]!;
  }

  /** True if the start of this chunk shows that the text had ended already. It has then been passed on. */
  private endsBefore(head: Head, chunk: Buffer, start: number): boolean {
    if (this.remaining === UNCOUNTED) {
      const hasEnded = (this.tail & 0xff) === NUL && followsFrame(chunk, start);
      if (hasEnded) this.finish(head, this.takeGathered().subarray(0, -1));
      return hasEnded;
    }
    // A heart-beat never interrupts a frame, so the count is too high.
    const isHeartbeat = this.tail === NUL_AND_LF && chunk.length === 1 && chunk[0] === LF;
    if (isHeartbeat) this.dropCount(head);
    return isHeartbeat;
  }

  /** The `content-length` has proved wrong. On a text message, the sender and not the broker has then set it. */
  private dropCount(head: Head): void {
    if (!this.mayBeRawText || this.skipping) {
      throw new StompError('STOMP_PROTOCOL_ERROR', 'A frame does not end where its content-length says.');
    }
    delete head.headers['content-length'];
    this.remaining = UNCOUNTED;
    this.tail = NO_TAIL;
    this.readAgain(this.takeGathered());
  }

  private declaredLength(headers: StompHeaders): number {
    const text = headers['content-length'];
    if (text === undefined) return UNCOUNTED;
    // STOMP 1.0 peers pad their values.
    if (/^ *\d{1,15} *$/.test(text)) return Number(text);
    if (!this.mayBeRawText) {
      throw new StompError(
        'STOMP_PROTOCOL_ERROR',
        `The content-length ${quote(text)} is not a number of bytes.`,
      );
    }
    delete headers['content-length'];
    return UNCOUNTED;
  }

  private takeGathered(): Buffer {
    return this.partial.finish(EMPTY_BODY, 0, 0);
  }

  private finish({ command, headers }: Head, body: Buffer): void {
    this.head = undefined;
    if (this.skipping) this.skipping = false;
    else this.sink.onFrame({ command, headers, body });
  }

  private skip({ command, headers }: Head, excess?: string): void {
    const fault = excess ?? `is larger than maxFrameSize (${this.maxFrameSize} bytes)`;
    const error = new StompError('STOMP_TOO_LARGE', `A ${command} frame ${fault}.`);
    if (!this.sink.onOversized) throw error;
    this.skipping = true;
    this.partial.clear();
    this.sink.onOversized(error, command, headers);
  }
}
