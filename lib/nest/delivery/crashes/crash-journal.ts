import { randomUUID } from 'node:crypto';
import { finishesWithin } from '../../../common/waiting.js';
import type { JournalReader } from './journal-reader.js';
import type { JournalRecord, RunStarted } from './journal-records.js';

const CLOSE_WAIT_MS = 1000;

/**
 * Remembers on the broker which runs never ended. Before a redelivered message runs, a record of that goes to a
 * queue beside its own; a second record follows when the run has ended. A start without an end is a crash.
 * The message itself stays where it is, so it keeps its place in the order.
 */
export class CrashJournal {
  private readonly process = randomUUID();
  private readonly open = new Set<string>();
  private isClosed = false;
  private isReadable = true;
  private lastWrite: Promise<unknown> | undefined;

  constructor(
    private readonly queue: string,
    private readonly reader: JournalReader,
    private readonly write: (record: JournalRecord) => Promise<void>,
    private readonly onError: (error: unknown) => void,
  ) {}

  /**
   * The runs of a message that other processes had started and not ended at the time `asOf`, or later. If the
   * journal cannot be read there are none, so messages run as they would without `maxCrashes`.
   */
  async crashesOf(message: string, asOf: number): Promise<RunStarted[]> {
    return (await this.unfinishedRuns(asOf)).filter((run) => run.message === message);
  }

  /** For each of those crashes, how many messages were running at it. */
  async crashSizesOf(message: string, asOf: number): Promise<number[]> {
    const runs = await this.unfinishedRuns(asOf);
    const processes = new Set(runs.filter((run) => run.message === message).map(({ process }) => process));
    return [...processes].map((process) => runs.filter((run) => run.process === process).length);
  }

  /**
   * Resolves to the id of the run, once the broker has the record. Nothing is recorded while the journal cannot be
   * read, because a send to a queue that is down can end the session that other sends share.
   */
  async start(message: string, alone: boolean): Promise<string | undefined> {
    if (!this.isReadable) return undefined;
    const run = randomUUID();
    this.reader.cancelTidying(this.queue);
    this.open.add(run);
    await this.write({ run, message, process: this.process, alone, at: Date.now() }).catch(this.onError);
    return run;
  }

  /** Resolves once the broker has the record. Never rejects. */
  async end(runs: string[]): Promise<void> {
    if (runs.length === 0 || this.isClosed) return;
    for (const run of runs) this.open.delete(run);
    if (this.open.size === 0) this.reader.tidyLater(this.queue);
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
    this.isClosed = true;
    this.reader.cancelTidying(this.queue);
    if (this.lastWrite) await finishesWithin(CLOSE_WAIT_MS, this.lastWrite);
  }

  private async unfinishedRuns(asOf: number): Promise<RunStarted[]> {
    try {
      const runs = await this.reader.read(this.queue, asOf);
      this.isReadable = true;
      return runs.filter((run) => run.process !== this.process);
    } catch (error) {
      this.isReadable = false;
      if (!this.isClosed) this.onError(error);
      return [];
    }
  }
}
