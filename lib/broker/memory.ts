import { StompError } from '../protocol/error.js';

/** Keeps the bytes of all held messages within `maxMemory`. */
export class MemoryBudget {
  private used = 0;

  constructor(private readonly limit: number) {}

  reserve(bytes: number): void {
    if (this.used + bytes > this.limit) {
      throw new StompError(
        'STOMP_OVERFLOW',
        `The broker is full: it holds ${this.used} bytes, and ${bytes} more would exceed maxMemory ` +
          `(${this.limit} bytes). Consume some messages, or raise maxMemory.`,
      );
    }
    this.used += bytes;
  }

  free(bytes: number): void {
    this.used -= bytes;
  }
}
