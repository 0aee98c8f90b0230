import { BodyReader } from './body-reader.js';
import { ByteCollector } from './byte-collector.js';
import { StompError } from './error.js';
import {
  DEFAULT_MAX_FRAME_SIZE,
  EMPTY_BODY,
  MAX_HEAD_SIZE,
  MAX_HEADER_COUNT,
  type StompFrame,
  type StompHeaders,
  type StompVersion,
} from './frame.js';
import { checkStart, parseHead, type Head } from './head.js';
import { KnownHeads } from './known-heads.js';
import { shortenHead } from './long-head.js';
import type { ReadingRules } from './wire.js';

const NUL = 0;
const LF = 10;
const CR = 13;

/** Where a parser reports to, and its limit. */
export interface StompFrameParserOptions {
  /** Called for each frame. Its body may be a view of the chunk that was pushed. */
  onFrame(frame: StompFrame): void;
  /** Called for each line end between frames. */
  onHeartbeat?(): void;
  /** Called for a frame past a limit, whose bytes are then skipped. Without it, `push` throws. */
  onOversized?(error: StompError, command: string, headers: StompHeaders): void;
  /** The most bytes in one frame, head and body together. Default 64 MiB. */
  maxFrameSize?: number;
}

/** Turns a stream of bytes into frames, however the stream is cut into chunks. */
export class StompFrameParser {
  /** Decides how headers are unescaped. May be changed between frames, also from `onFrame`. Default 1.2. */
  version: StompVersion = '1.2';
  /** @internal Set for a broker that forwards what senders give it without making it fit for STOMP. */
  reading: ReadingRules | undefined;
  /** @internal The bytes in the head of the latest frame. */
  headBytes = 0;

  private readonly body: BodyReader;
  private readonly partial = new ByteCollector();
  private readonly known = new KnownHeads();
  private atLineStart = false;
  /** Set once part of the head that is being read has been thrown away. */
  private isHeadCut = false;

  constructor(private readonly options: StompFrameParserOptions) {
    const maxFrameSize = options.maxFrameSize ?? DEFAULT_MAX_FRAME_SIZE;
    this.body = new BodyReader(options, maxFrameSize, (bytes) => this.push(bytes));
  }

  /** Reads the next bytes. Throws a `StompError` if they are not STOMP; the parser is then of no further use. */
  push(chunk: Buffer): void {
    for (let offset = 0; offset < chunk.length;) {
      if (this.body.head) offset = this.body.read(this.body.head, chunk, offset);
      else if (this.partial.length > 0 || (chunk[offset] !== LF && chunk[offset] !== CR)) {
        offset = this.readHead(chunk, offset);
      } else if (chunk[offset++] === LF) this.options.onHeartbeat?.();
    }
  }

  private readHead(chunk: Buffer, start: number): number {
    const { partial } = this;
    const known =
      partial.length === 0 && this.known.read(chunk, start, this.version, this.reading !== undefined);
    if (known) {
      this.beginBody(known, known.size);
      return start + known.size;
    }
    const limit = Math.min(chunk.length, start + MAX_HEAD_SIZE - partial.length);
    const end = this.findBlankLine(chunk, start, limit);
    if (end === -1) {
      partial.append(chunk, start, limit);
      checkStart(partial.peek(40));
      if (partial.length >= MAX_HEAD_SIZE) this.cutHead();
      return limit;
    }
    const size = partial.length + end - start;
    const text =
      partial.length > 0 ? partial.finish(chunk, start, end).toString() : chunk.toString('utf8', start, end);
    const head = parseHead(text, this.version, this.reading);
    this.known.learn(head, text, this.reading);
    this.beginBody(head, size);
    return end;
  }

  private cutHead(): void {
    if (!this.reading) {
      const message = `The headers of a frame exceed the limit of ${MAX_HEAD_SIZE} bytes.`;
      throw new StompError('STOMP_TOO_LARGE', message);
    }
    const essence = shortenHead(this.partial.finish(EMPTY_BODY, 0, 0));
    this.partial.append(essence, 0, essence.length);
    this.isHeadCut = true;
  }

  /** The offset after the blank line that ends the head, or -1. */
  private findBlankLine(chunk: Buffer, start: number, limit: number): number {
    let { atLineStart } = this;
    for (let offset = start; offset < limit; offset++) {
      const byte = chunk[offset]!;
      if (byte > CR) atLineStart = false;
      else if (byte === LF) {
        if (atLineStart) return offset + 1;
        atLineStart = true;
      } else if (byte === NUL && !this.reading) {
        checkStart(this.partial.peek(40) + chunk.toString('latin1', start, offset + 1));
        throw new StompError(
          'STOMP_PROTOCOL_ERROR',
          'A frame ended before the blank line after its headers.',
        );
      } else if (byte !== CR) atLineStart = false;
    }
    this.atLineStart = atLineStart;
    return -1;
  }

  private beginBody(head: Head, headSize: number): void {
    const excess = this.isHeadCut
      ? `has more than ${MAX_HEAD_SIZE} bytes of headers`
      : head.truncated
        ? `has more than ${MAX_HEADER_COUNT} headers`
        : undefined;
    this.atLineStart = this.isHeadCut = false;
    this.headBytes = headSize;
    this.body.begin(head, headSize, this.reading?.forwardsRawText ?? false, excess);
  }
}
