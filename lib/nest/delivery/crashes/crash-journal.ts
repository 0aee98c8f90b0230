import { randomUUID } from 'node:crypto';
import { finishesWithin } from '../../../common/waiting.js';
import type { StompConnectionOptions } from '../../../engine/internal.js';
import { readJournal, type JournalRecord, type RunStarted } from './journal-reader.js';

/** The journal is read again this long after the last run, because reading removes the finished runs. */
const TIDY_DELAY = 2000;
const CLOSE_WAIT = 1000;

/**
 * Remembers on the broker which runs never ended. Before a redelivered message runs, a record of that goes to a
 * queue beside its own; a second record follows when the run has ended. A start without an end is a crash.
 * The message itself stays where it is, so it keeps its place in the order.
 */
export class CrashJournal {
  private readonly process = randomUUID();
  private readonly open = new Set<string>();
  private readonly closing = new AbortController();
  private latest: { readonly startedAt: number; readonly runs: Promise<RunStarted[]> } | undefined;
  private lastWrite: Promise<unknown> | undefined;
  private tidyTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly queue: string,
    private readonly options: StompConnectionOptions,
    private readonly write: (record: JournalRecord) => Promise<void>,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** The runs of a message that other processes have started and never ended. One read serves a whole backlog. */
  async crashesOf(message: string, receivedAt: number): Promise<RunStarted[]> {
    const runs = await this.readAfter(receivedAt);
    return runs.filter((run) => run.message === message && run.process !== this.process);
  }

  /** Resolves to the id of the run, once the broker has the record. */
  async start(message: string, alone: boolean): Promise<string> {
    const run = randomUUID();
    clearTimeout(this.tidyTimer);
    this.open.add(run);
    await this.write({ run, message, process: this.process, alone, at: Date.now() }).catch(this.onError);
    return run;
  }

  /** Resolves once the broker has the record. Never rejects. */
  async end(runs: string[]): Promise<void> {
    if (runs.length === 0 || this.closing.signal.aborted) return;
    for (const run of runs) this.open.delete(run);
    if (this.open.size === 0) {
      clearTimeout(this.tidyTimer);
      this.tidyTimer = setTimeout(() => void this.readAfter(performance.now()), TIDY_DELAY).unref();
    }
    await (this.lastWrite = this.write({ ended: runs }).catch(this.onError));
  }

  /**
   * Call it after a lost connection. The handlers may run on, but their messages have gone to other instances, which
   * must not take these runs for crashes.
   */
  endOpenRuns(): void {
    void this.end([...this.open]);
  }

  /** Ends the open runs too, because a handler that outlasts a clean shutdown has not crashed. */
  async close(): Promise<void> {
    this.endOpenRuns();
    clearTimeout(this.tidyTimer);
    this.closing.abort();
    await finishesWithin(CLOSE_WAIT, Promise.all([this.lastWrite, this.latest?.runs]));
  }

  private async readAfter(time: number): Promise<RunStarted[]> {
    while (!this.latest || this.latest.startedAt < time) {
      const { latest } = this;
      // Two readers would each get a part of the journal.
      await latest?.runs;
      if (this.latest === latest) this.latest = { startedAt: performance.now(), runs: this.read() };
    }
    return this.latest.runs;
  }

  /** If the journal cannot be read, messages run as they would without `maxCrashes`. */
  private read(): Promise<RunStarted[]> {
    const { signal } = this.closing;
    return readJournal(this.queue, this.options, signal).catch((error: unknown) => {
      if (!signal.aborted) this.onError(error);
      return [];
    });
  }
}
