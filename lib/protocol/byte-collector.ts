import { EMPTY_BODY } from './frame.js';

/** Gathers the pieces of something that was split across reads, in time linear in its size. */
export class ByteCollector {
  private buffer = EMPTY_BODY;
  length = 0;

  /** `total`, where known, saves growing the buffer step by step. */
  append(chunk: Buffer, start: number, end: number, total = 0): void {
    const needed = this.length + end - start;
    if (needed > this.buffer.length) {
      const grown = Buffer.allocUnsafe(Math.max(needed, total, this.buffer.length * 2));
      this.buffer.copy(grown, 0, 0, this.length);
      this.buffer = grown;
    }
    this.length += chunk.copy(this.buffer, this.length, start, end);
  }

  peek(count: number): string {
    return this.buffer.toString('latin1', 0, Math.min(count, this.length));
  }

  /** Appends the last piece, and hands over everything gathered. */
  finish(chunk: Buffer, start: number, end: number): Buffer {
    this.append(chunk, start, end);
    const bytes = this.buffer.subarray(0, this.length);
    this.clear();
    return bytes;
  }

  clear(): void {
    this.buffer = EMPTY_BODY;
    this.length = 0;
  }
}
