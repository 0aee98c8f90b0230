import type { Clock } from '../../../common/clock.js';

/** After a pause, this many finished runs allow one more at a time. So few are in flight at the next refusal. */
const RUNS_PER_STEP = 4;
/** So does each span of this length, so that a run that hangs cannot hold up the others. */
const STEP_MS = 1000;

/** Pauses a handler, and then lets it go from one run at a time back to its full `concurrency`. */
export class SlowStart<Run> {
  private resumesAt: number | undefined;
  private readonly running = new Set<Run>();
  private finished = 0;

  constructor(
    private readonly concurrency: number,
    private readonly clock: Clock,
  ) {}

  /** True from a pause until the handler is back at its full concurrency. */
  get isActive(): boolean {
    return this.resumesAt !== undefined && (this.isPaused || this.allowance < this.concurrency);
  }

  get isPaused(): boolean {
    return this.resumesAt !== undefined && this.clock.now() < this.resumesAt;
  }

  get hasRoom(): boolean {
    return !this.isActive || (!this.isPaused && this.running.size < this.allowance);
  }

  /** Milliseconds until time alone makes room. */
  get opensIn(): number {
    const sinceResuming = this.clock.now() - (this.resumesAt ?? 0);
    return sinceResuming < 0 ? -sinceResuming : STEP_MS - (sinceResuming % STEP_MS);
  }

  pause(ms: number): void {
    this.resumesAt = Math.max(this.resumesAt ?? -Infinity, this.clock.now() + ms);
    this.running.clear();
    this.finished = 0;
  }

  start(run: Run): void {
    if (this.isActive) this.running.add(run);
    else this.resumesAt = undefined;
  }

  end(run: Run, hasRun: boolean): void {
    if (this.running.delete(run) && hasRun) this.finished++;
    if (!this.isActive) this.resumesAt = undefined;
  }

  private get allowance(): number {
    const elapsed = this.clock.now() - this.resumesAt!;
    return 1 + Math.floor(this.finished / RUNS_PER_STEP) + Math.floor(elapsed / STEP_MS);
  }
}
