import { Fifo } from '../../../common/fifo.js';

/** After this long, a run that hangs no longer keeps the others waiting. */
const MAX_WAIT_MS = 30_000;

/** One run's place in an `Isolation`. */
interface Entry {
  readonly alone: boolean;
  readonly start: (leave: () => void) => void;
}

/** Lets one run have the process to itself, so that a crash can be blamed on it. It is a readers-writer lock. */
export class Isolation {
  private current = { runs: 0, isAlone: false };
  private readonly waiting = new Fifo<Entry>();
  private timer: NodeJS.Timeout | undefined;
  private isAdmitting = false;

  /** Calls `start` when it is this run's turn, with the function to call at its end. */
  enter(alone: boolean, start: Entry['start']): void {
    this.waiting.push({ alone, start });
    this.admit();
  }

  private admit(): void {
    if (this.isAdmitting) return;
    this.isAdmitting = true;
    for (let next; (next = this.waiting.peek()) && this.hasRoomFor(next);) this.start(this.waiting.shift()!);
    this.isAdmitting = false;
    if (this.waiting.length > 0) this.timer ??= setTimeout(() => this.stopWaiting(), MAX_WAIT_MS).unref();
  }

  private hasRoomFor({ alone }: Entry): boolean {
    return this.current.runs === 0 || !(alone || this.current.isAlone);
  }

  private start({ alone, start }: Entry): void {
    const { current } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    current.runs++;
    current.isAlone = alone;
    start(() => {
      current.runs--;
      this.admit();
    });
  }

  private stopWaiting(): void {
    this.current = { runs: 0, isAlone: false };
    this.admit();
  }
}
