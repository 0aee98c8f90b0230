import type { StompHeartbeat } from '../protocol/negotiation.js';

export interface HeartbeatActions {
  beat(): void;
  /** A whole interval has passed in silence. */
  missed(silence: number): void;
  /** The silence is past what is tolerated. */
  expired(silence: number): void;
}

/** Keeps heart-beats in both directions with one timer. Traffic only sets a flag. */
export class Heartbeat {
  hasRead = false;
  hasWritten = false;
  /** While we are not reading, silence says nothing about the peer. */
  paused = false;
  private timer: NodeJS.Timeout | undefined;

  /** `tolerance` is how many incoming intervals of silence end the connection. */
  start({ outgoing, incoming }: StompHeartbeat, tolerance: number, actions: HeartbeatActions): void {
    if (outgoing === 0 && incoming === 0) return;
    const period = Math.ceil(Math.min(outgoing || Infinity, incoming || Infinity) / 4);
    // Time is counted in ticks, not by the clock. A blocked event loop is then one tick, and pending
    // bytes are read before the next.
    let idle = 0;
    let silence = 0;
    let misses = 0;

    this.timer = setInterval(() => {
      idle = this.hasWritten ? 0 : idle + period;
      // Early, because ActiveMQ allows no grace at all.
      if (outgoing > 0 && idle >= outgoing / 2) {
        idle = 0;
        actions.beat();
      }
      if (this.hasRead || this.paused) silence = misses = 0;
      else silence += period;
      this.hasRead = this.hasWritten = false;

      if (incoming === 0) return;
      if (silence > incoming * (misses + 1)) {
        misses++;
        actions.missed(silence);
      }
      if (silence > incoming * tolerance) actions.expired(silence);
    }, period).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
