import { setMaxListeners } from 'node:events';
import { aborted, finishesWithin, sleep } from '../../../common/waiting.js';
import { StompConnection, type StompConnectionOptions } from '../../../engine/internal.js';
import { StompError } from '../../../protocol/error.js';
import { MARKER_WAIT_MS, readJournal, type RunStarted } from './journal-records.js';

/** After a reconnect, the redeliveries of all subscriptions come within moments of each other. */
const GATHER_MS = 50;
/** A journal is read again this long after the last run, because reading removes the finished runs. */
const TIDY_DELAY_MS = 2000;
const CLOSE_WAIT_MS = 1000;
const MAX_TRIES = 5;
/** Redeliveries wait for the reading, and RabbitMQ does not answer for a classic queue whose node is down. */
const READ_TIMEOUT_MS = 10_000;

/** One reading of one journal, which serves everybody who has asked for it in time. */
class Reading {
  startedAt = Infinity;
  failures = 0;
  /** True if its last try used the address that declares nothing. */
  assumedQueue = false;
  resolve!: (runs: RunStarted[]) => void;
  reject!: (error: unknown) => void;
  readonly runs = new Promise<RunStarted[]>((resolve, reject) => Object.assign(this, { resolve, reject }));

  constructor(readonly queue: string) {}
}

/**
 * Reads the crash journals of a server. It needs a connection of its own, because only a disconnect gives
 * unacknowledged messages back on every broker. All journals that are wanted at one time share that connection.
 */
export class JournalReader {
  private readonly latest = new Map<string, Reading>();
  /** The readings of the next round, by queue. */
  private readonly pending = new Map<string, Reading[]>();
  private readonly untidy = new Set<string>();
  /** The addresses that declare nothing, of the journals whose last reading has shown that they exist. */
  private readonly addresses = new Map<string, string>();
  private expectsDeclaredJournals = true;
  private readonly closing = new AbortController();
  private rounds: Promise<void> | undefined;
  private tidyTimer: NodeJS.Timeout | undefined;

  /** `likelyAddressOf` spares the probes of a plain name, which cost several logins for each declared queue. */
  constructor(
    private readonly options: StompConnectionOptions,
    private readonly likelyAddressOf: (queue: string) => string | undefined,
    private readonly readTimeout = READ_TIMEOUT_MS,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  /** Where to write the records of `queue`. */
  addressOf(queue: string): string {
    return this.addresses.get(queue) ?? queue;
  }

  /** The unfinished runs in `queue`, from a reading that began at the time `asOf` or later. */
  read(queue: string, asOf: number): Promise<RunStarted[]> {
    const latest = this.latest.get(queue);
    if (latest && latest.startedAt >= asOf) return latest.runs;
    const reading = new Reading(queue);
    this.latest.set(queue, reading);
    this.schedule(reading);
    return reading.runs;
  }

  tidyLater(queue: string): void {
    this.untidy.add(queue);
    clearTimeout(this.tidyTimer);
    this.tidyTimer = setTimeout(() => this.tidy(), TIDY_DELAY_MS).unref();
  }

  cancelTidying(queue: string): void {
    this.untidy.delete(queue);
  }

  async close(): Promise<void> {
    this.closing.abort();
    if (this.rounds) await finishesWithin(CLOSE_WAIT_MS, this.rounds);
  }

  private tidy(): void {
    // A journal that cannot be read is reported when a message needs it.
    for (const queue of this.untidy) this.read(queue, performance.now()).catch(() => undefined);
    this.untidy.clear();
  }

  private schedule(reading: Reading): void {
    this.pending.set(reading.queue, [...(this.pending.get(reading.queue) ?? []), reading]);
    this.rounds ??= this.runRounds();
  }

  /** One round at a time, because two readers would each get a part of a journal. */
  private async runRounds(): Promise<void> {
    let pause = GATHER_MS;
    do {
      await sleep(pause, this.closing.signal);
      const hasCollided = await this.runRound();
      pause = hasCollided ? Math.random() * MARKER_WAIT_MS : GATHER_MS;
    } while (this.pending.size > 0);
    this.rounds = undefined;
  }

  /** Returns true if a journal could not be read to its end, as when another instance is reading it too. */
  private async runRound(): Promise<boolean> {
    let connection: StompConnection;
    try {
      connection = await this.connect();
    } catch (error) {
      for (const reading of this.takePending().flat()) {
        // Without a time, this failure would be the answer for every later message too.
        reading.startedAt = performance.now();
        reading.reject(error);
      }
      return false;
    }
    const outcomes = await Promise.all(
      this.takePending().map((readings) => this.serve(readings, connection)),
    );
    await connection.close().catch(() => undefined);

    const failures = outcomes.flat();
    // A refusal may end the session. That is no fault of the other journals, and costs them no try.
    const hasRefusal = failures.some(({ error }) => error.code === 'STOMP_REFUSED');
    for (const { reading, error } of failures) {
      const isFinal = hasRefusal ? error.code === 'STOMP_REFUSED' : ++reading.failures >= MAX_TRIES;
      if (isFinal && !reading.assumedQueue) reading.reject(error);
      else this.schedule(reading);
    }
    return failures.length > 0 && !hasRefusal;
  }

  /** Reads one journal, and returns the failed readings that may be tried again. */
  private async serve(
    readings: Reading[],
    connection: StompConnection,
  ): Promise<{ reading: Reading; error: StompError }[]> {
    const { queue, failures } = readings[0]!;
    const likely = this.likelyAddressOf(queue);
    const mayAssume = failures === 0 && (this.expectsDeclaredJournals || this.addresses.has(queue));
    const address = (mayAssume && likely) || queue;
    for (const reading of readings) {
      reading.startedAt = performance.now();
      reading.assumedQueue = address !== queue;
    }
    const result = readJournal(connection, address, this.closing.signal);
    if (!(await finishesWithin(this.readTimeout, result))) {
      const error = new StompError(
        'STOMP_TIMEOUT',
        `The broker did not answer within ${this.readTimeout} ms.`,
      );
      for (const reading of readings) reading.reject(error);
      return [];
    }
    try {
      const runs = await result;
      if (likely) this.addresses.set(queue, likely);
      for (const reading of readings) reading.resolve(runs);
      return [];
    } catch (error) {
      if ((error as StompError).code === 'STOMP_REFUSED') {
        // The plain name then creates the journal, or says why it cannot.
        this.addresses.delete(queue);
        this.expectsDeclaredJournals = false;
      }
      return readings.map((reading) => ({ reading, error: error as StompError }));
    }
  }

  private takePending(): Reading[][] {
    const readings = [...this.pending.values()];
    this.pending.clear();
    return readings;
  }

  private async connect(): Promise<StompConnection> {
    const { options, closing } = this;
    if (closing.signal.aborted) throw aborted('a crash journal', closing.signal);
    const connectHeaders = { ...options.connectHeaders, 'client-id': undefined };
    const connection = await StompConnection.connect(
      { ...options, connectHeaders, reconnect: false, gracePeriod: 0 },
      { signal: closing.signal },
    );
    // A lost connection makes the readings fail, so it needs no other report.
    return connection.on('close', () => undefined);
  }
}
