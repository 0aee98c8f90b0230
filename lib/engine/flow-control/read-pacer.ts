/** With room for fewer frames than this, the broker would run out of work during a pause. */
const MIN_ROOM = 48;
/** The share of that room that may fill up during a pause. */
const FILL_RATIO = 0.5;
const MAX_PAUSE_MS = 2;
const SAMPLE_MS = 10;
/** With fewer frames in a sample, a pause would gather too few. */
const MIN_FRAMES = 30;
/** Node reads at most this many bytes at once. After such a read, more is waiting already. */
const FULL_READ_BYTES = 64 * 1024;

/**
 * A busy broker sends its frames one by one, and waking up for each costs more than handling it. So while a
 * steady stream flows through a deep pipeline, reading pauses for a millisecond or two after each read.
 */
export class ReadPacer {
  isPaused = false;
  private sampleStart = 0;
  private frames = 0;
  private totalRoom = 0;
  private pauseMs = 0;
  private isUrgent = false;

  constructor(private readonly onChange: () => void) {}

  /** `room` is how many frames the broker can send without hearing from us; 0 if this one is latency-sensitive. */
  noteFrame(room: number): void {
    this.frames++;
    this.totalRoom += room;
    this.isUrgent ||= room <= 0;
  }

  afterRead(size: number): void {
    const now = performance.now();
    if (now - this.sampleStart >= SAMPLE_MS) {
      this.pauseMs = this.isUrgent ? 0 : this.pauseFor(this.frames / (now - this.sampleStart));
      this.sampleStart = now;
      this.frames = this.totalRoom = 0;
      this.isUrgent = false;
    }
    if (this.pauseMs === 0 || this.isUrgent || this.isPaused || size >= FULL_READ_BYTES) return;
    this.setPaused(true);
    setTimeout(() => this.setPaused(false), this.pauseMs);
  }

  private pauseFor(framesPerMs: number): number {
    const room = this.totalRoom / this.frames;
    if (framesPerMs * SAMPLE_MS < MIN_FRAMES || room < MIN_ROOM) return 0;
    return Math.min(Math.floor((room * FILL_RATIO) / framesPerMs), MAX_PAUSE_MS);
  }

  private setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    this.onChange();
  }
}
