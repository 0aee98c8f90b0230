/**
 * Tells an outage from bad messages, by the order of successes and failures alone.
 *
 * A message is bad if a run that began after its failed one has succeeded: the handler worked at the time.
 * Any other failure is evidence of an outage, and `threshold` messages of evidence open the circuit.
 */
export class Circuit<Message extends object> {
  private clock = 0;
  private openedAt: number | undefined;
  private closedAt = 0;
  private lastSuccess = 0;
  private newestSuccessfulRun = 0;
  private lastFirstFailure = 0;
  private readonly firstFailures = new WeakMap<Message, number>();
  private readonly bad = new WeakSet<Message>();
  /** The messages that no later success has shown to be bad, each with the start of its failed run. */
  private readonly unclassifiedFailures = new Map<Message, number>();
  private readonly evidence = new Set<Message>();

  constructor(
    private readonly threshold: number,
    private readonly listener: { onOpen(evidence: ReadonlySet<Message>): void; onClose(): void },
    /** The same for a message, its redeliveries and its copies. */
    private readonly idOf: (message: Message) => unknown = (message) => message,
  ) {}

  get isOpen(): boolean {
    return this.openedAt !== undefined;
  }

  /** How many different messages point to an outage. */
  get evidenceCount(): number {
    return new Set([...this.evidence].map(this.idOf)).size;
  }

  isEvidence(message: Message): boolean {
    return this.evidence.has(message);
  }

  /** True if the circuit has closed since this run began, so its failure may belong to the outage. */
  hasClosedSince(run: number): boolean {
    return run < this.closedAt;
  }

  /** No run so far has a higher number. */
  get latestRun(): number {
    return this.clock;
  }

  hasSucceededAfter(run: number): boolean {
    return this.newestSuccessfulRun > run;
  }

  /** Returns the number by which the run's outcome is reported. */
  startRun(): number {
    return ++this.clock;
  }

  noteSuccess(message: Message, run: number): void {
    this.lastSuccess = ++this.clock;
    this.newestSuccessfulRun = Math.max(this.newestSuccessfulRun, run);
    if (this.unclassifiedFailures.size === 0 && !this.isOpen) return;
    const isProbe = run > (this.openedAt ?? Infinity);
    const before = this.evidence.size;
    for (const [other, failedRun] of this.unclassifiedFailures) {
      // A run that began before an outage can end well within it, and shows nothing.
      if (failedRun > run && other !== message) continue;
      this.unclassifiedFailures.delete(other);
      this.evidence.delete(other);
      // A probe's success may only mean that the outage is over.
      if (!isProbe) this.bad.add(other);
    }
    const isRefuted = this.evidence.size < before && this.evidenceCount < this.threshold;
    if (!this.isOpen || !(isProbe || isRefuted)) return;
    this.openedAt = undefined;
    this.closedAt = this.clock;
    this.listener.onClose();
  }

  /** May be called again for the same run. `failedElsewhere` is true for a copy of a message that has failed. */
  noteFailure(message: Message, run: number, failedElsewhere: boolean): void {
    if (this.bad.has(message)) return;
    if (this.hasClosedSince(run)) this.noteOvertaken(message);
    const first = failedElsewhere
      ? 0
      : (this.firstFailures.get(message) ?? this.noteFirstFailure(message, run));
    if (run > (this.openedAt ?? Infinity)) return;

    this.unclassifiedFailures.set(message, run);
    // It has failed before and after a success. Unless a new message fails too, the fault is its own.
    if (first < this.lastSuccess && this.lastFirstFailure < this.lastSuccess) return;
    this.evidence.add(message);
    if (!this.isOpen && this.evidenceCount >= this.threshold) this.open();
  }

  /** The message was in hand when a probe succeeded. If it fails, that alone is no sign of a new outage. */
  noteOvertaken(message: Message): void {
    this.firstFailures.set(message, 0);
  }

  /** The message has been given up. It still counts as evidence, until the next success. */
  forget(message: Message): void {
    if (!this.evidence.has(message)) this.unclassifiedFailures.delete(message);
  }

  open(): void {
    if (this.isOpen) return;
    this.openedAt = ++this.clock;
    this.listener.onOpen(this.evidence);
  }

  /** A run that a later one has overtaken with success counts as having failed before that success. */
  private noteFirstFailure(message: Message, run: number): number {
    const at = run < this.newestSuccessfulRun ? run : (this.lastFirstFailure = ++this.clock);
    this.firstFailures.set(message, at);
    return at;
  }
}
