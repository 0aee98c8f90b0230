import { DROPPED_HEADERS } from '../../protocol/transport-headers.js';
import { bodyAsJson, countOf } from '../../terminal/formats.js';
import { printable } from '../../terminal/terminal.js';
import type { StompDeadLetter } from '../dead-letter.js';

const HEADINGS = ['ID', 'FAILED AT', 'ORIGIN', 'ATTEMPTS', 'REASON'];
/** The columns are made as wide as this many rows need. The rest are printed as they come. */
const MEASURED_ROWS = 100;
const MAX_CELL_LENGTH = 200;
const MAX_PADDING = 60;

/** Prints dead letters. `error` says why one could not be replayed. */
export interface Format {
  add(letter: StompDeadLetter, error?: Error): void;
  end(): void;
}

export class Table implements Format {
  private readonly rows: string[][] = [];
  private widths: number[] | undefined;

  constructor(private readonly print: (line: string) => void) {}

  add({ id, failedAt, origin = '-', group, attempts, reason = '-', headers }: StompDeadLetter): void {
    const cells = [
      id,
      failedAt?.toISOString().replace(/\.\d+/, '') ?? '-',
      group === undefined ? origin : `${origin} (${group})`,
      String(attempts ?? '-'),
      DROPPED_HEADERS in headers ? `[lost headers] ${reason}` : reason,
    ];
    this.rows.push(cells.map((cell) => printable(shorten(cell))));
    if (this.widths || this.rows.length >= MEASURED_ROWS) this.end();
  }

  end(): void {
    const { rows } = this;
    if (rows.length === 0) return;
    if (!this.widths) rows.unshift(HEADINGS);
    const widths = (this.widths ??= HEADINGS.map((_, column) =>
      Math.min(Math.max(...rows.map((row) => row[column]!.length)), MAX_PADDING),
    ));
    for (const row of rows.splice(0)) {
      const cells = row.map((cell, column) => cell.padEnd(widths[column]!));
      this.print(cells.join('  ').trimEnd());
    }
  }
}

export class JsonLines implements Format {
  constructor(
    private readonly print: (line: string) => void,
    private readonly withBody: boolean,
  ) {}

  add({ body, ...letter }: StompDeadLetter, error?: Error): void {
    const content = this.withBody && bodyAsJson(body);
    this.print(JSON.stringify({ ...letter, size: body.length, ...content, error: error?.message }));
  }

  end(): void {}
}

export function shorten(text: string): string {
  return text.length > MAX_CELL_LENGTH ? `${text.slice(0, MAX_CELL_LENGTH - 1)}…` : text;
}

export function deadLetters(count: number): string {
  return countOf(count, 'dead letter');
}
