import { StompError } from '../../protocol/error.js';

/** Longer than a healthy broker pauses for its disk or its garbage collector. */
const STALL_AFTER_MS = 3000;
const TICKS = 4;

export interface StallWatchOptions {
  readonly endpoint: string;
  readonly sendTimeout: number;
  /** True while the broker owes a receipt, or has not read what was written. */
  isWaiting(): boolean;
  onChange(stall: StompError | undefined): void;
}

/** Notices when a connected broker stops confirming, and when it goes on. Traffic only sets a flag. */
export class StallWatch {
  private readonly stallAfterMs: number;
  private timer: NodeJS.Timeout | undefined;
  private silentTicks = 0;
  private isStalled = false;

  constructor(private readonly options: StallWatchOptions) {
    // A stall must be known before its sends time out, and so stop waiting.
    this.stallAfterMs = Math.ceil(Math.min(STALL_AFTER_MS, options.sendTimeout / 2));
  }

  noteWrite(): void {
    if (this.timer || this.isStalled || !this.options.isWaiting()) return;
    this.silentTicks = 0;
    // Time is counted in ticks, so a blocked event loop is not taken for a silent broker.
    this.timer = setInterval(() => this.tick(), this.stallAfterMs / TICKS).unref();
  }

  noteProgress(): void {
    this.silentTicks = -1;
    if (!this.isStalled) return;
    this.isStalled = false;
    this.noteWrite();
    this.options.onChange(undefined);
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private tick(): void {
    if (!this.options.isWaiting()) return this.stop();
    if (++this.silentTicks < TICKS) return;
    this.stop();
    this.isStalled = true;
    const message =
      `${this.options.endpoint} is connected, but is not confirming: it has taken nothing for ` +
      `${this.stallAfterMs} ms. It may be holding producers back for lack of memory or disk space: see its log.`;
    this.options.onChange(new StompError('STOMP_TIMEOUT', message));
  }
}
