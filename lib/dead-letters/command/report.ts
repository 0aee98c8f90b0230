import { EXIT_CODES } from '../../terminal/exit-codes.js';
import { formatCount } from '../../terminal/formats.js';
import type { Terminal } from '../../terminal/terminal.js';
import type { StompDeadLetter } from '../dead-letter.js';
import type { StompDeadLetterCounts } from '../options.js';
import type { Scan } from '../scan.js';
import type { Command } from './command-line.js';
import { deadLetters, JsonLines, shorten, Table, type Format } from './formats.js';
import { explainNothingRead, isWithheld, notesOn } from './queue-notes.js';
import { Summary } from './summary.js';

const PAST_TENSE = { list: 'Found', replay: 'Replayed', drop: 'Dropped' };

/** What one operation shows: its progress, its dead letters, and a summary by reason. */
export class Report {
  private counts: StompDeadLetterCounts = { read: 0, matched: 0, removed: 0 };
  private readonly format: Format | undefined;
  private readonly reasons = new Summary();
  private readonly errors = new Summary();
  private readonly missingIds: Set<string>;

  constructor(
    private readonly command: Command,
    private readonly terminal: Terminal,
  ) {
    const print = (line: string): void => terminal.print(line);
    if (command.json) this.format = new JsonLines(print, command.body);
    else if (command.verb === 'list' || command.dryRun) this.format = new Table(print);
    this.missingIds = new Set(command.selection.id);
  }

  readonly onProgress = (counts: StompDeadLetterCounts): void => {
    this.counts = counts;
    this.terminal.progress(
      () => `${this.action} ${formatCount(this.reasons.total)} of ${formatCount(counts.read)} read`,
    );
  };

  add(letter: StompDeadLetter, error?: Error): void {
    this.missingIds.delete(letter.id);
    if (error) this.errors.add(error.message);
    else
      this.reasons.add(
        shorten(letter.reason ?? '(no reason given)'),
        letter.errorType && shorten(letter.errorType),
      );
    this.format?.add(letter, error);
  }

  /** Prints what was done before the operation failed or was interrupted. */
  stop(scan: Scan): void {
    this.printSummary(scan, this.counts.read > 0 ? this.summary(scan, ' before stopping') : []);
  }

  /** Prints the summary of an operation that has come to its end, and gives the exit code. */
  complete(scan: Scan): number {
    const { terminal, command, counts } = this;
    this.printSummary(scan, counts.read > 0 ? this.summary(scan) : [explainNothingRead(scan)]);
    // Past the limit, no id was looked for.
    const notFound = counts.matched === command.selection.limit ? [] : [...this.missingIds];
    for (const id of notFound) terminal.tell(`No dead letter was found with the id ${id}.`);
    for (const note of notesOn(scan)) terminal.tell(note);
    if (this.errors.total > 0 || isWithheld(scan)) return EXIT_CODES.someLeft;
    return notFound.length > 0 ? EXIT_CODES.notFound : EXIT_CODES.done;
  }

  private printSummary({ queue }: Scan, lines: string[]): void {
    const { terminal, command, errors } = this;
    this.format?.end();
    terminal.endProgress();
    // With --json, standard output has only the objects.
    for (const line of lines) terminal[command.json ? 'tell' : 'print'](line);
    if (errors.total > 0) terminal.tell(`Left ${deadLetters(errors.total)} in ${queue.label}:`);
    for (const line of errors.lines()) terminal.tell(line);
  }

  private summary({ queue }: Scan, ending = ''): string[] {
    const { read } = this.counts;
    const { total } = this.reasons;
    const amount = total === read ? deadLetters(total) : `${formatCount(total)} of ${deadLetters(read)}`;
    const heading = `${this.action} ${amount} in ${queue.label}${ending}`;
    if (total === 0) return [`${heading}.`];
    return [...(this.format instanceof Table ? [''] : []), `${heading}, by reason:`, ...this.reasons.lines()];
  }

  private get action(): string {
    const { verb, dryRun } = this.command;
    return dryRun && verb !== 'list' ? `Would ${verb}` : PAST_TENSE[verb];
  }
}
