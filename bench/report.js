import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';

const PAGE = fileURLToPath(new URL('../docs/performance.md', import.meta.url));
const COLUMNS = [
  ['cpu', 'CPU µs/msg'],
  ['rate', 'msg/s'],
  ['p50', 'p50 ms'],
  ['p99', 'p99 ms'],
  ['memory', 'peak MiB'],
];

const RESULT_HEADINGS = ['msg/s', 'CPU µs/msg', 'peak MiB', 'Compared with', 'Ratio', 'Target'];
const GROWTH_HEADINGS = ['Figure', 'Before', 'At ten times the size'];
const MEASURES = { rate: 'rate', cpu: 'CPU' };

export function format(value) {
  if (typeof value !== 'number' || Number.isNaN(value)) return '–';
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}

function markdown(headings, rows) {
  const lines = [headings, headings.map((_, index) => (index === 0 ? '---' : '---:')), ...rows];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** Prints every figure as Markdown. It sums them up in one table for each broker, and can put those into the manual. */
export class Report {
  #options;
  #method;
  /** The lines of each table of the manual, by the table's name. */
  #tables = new Map();

  constructor(options) {
    this.#options = options;
    const machine = `${cpus().length} × ${cpus()[0].model.trim()}, Node ${process.version}`;
    const scale = options.scale === 1 ? '' : `, with ${options.scale} of the full counts`;
    const rounds = options.rounds === 1 ? 'One round' : `Medians of ${options.rounds} rounds`;
    this.#method = `Measured on ${machine}. ${rounds}${scale}.`;
    console.log(`${this.#method}\nIn brackets: the first line's figure divided by this line's.\n`);
  }

  /** Where one row reports what it measured on one broker. */
  section(brokerName, brokerTitle) {
    const table = (title, headings, rows) =>
      console.log(`${markdown([brokerTitle ? `${brokerTitle}: ${title}` : title, ...headings], rows)}\n`);
    const enter = (line) => this.#enter(brokerName, [brokerTitle, ...RESULT_HEADINGS], line);
    return {
      table,
      comparison: (title, results) =>
        table(
          title,
          COLUMNS.map(([, heading]) => heading),
          compared(results),
        ),
      /** Sets the subject `of` beside another, `by` its rate or its CPU. It says nothing if either did not run. */
      result: (work, results, { of, beside, by = 'rate', ...limit }) => {
        const [ours, other] = [results[of], results[beside]];
        if (!ours || !other) return;
        const ratio = ours[by] / other[by];
        const figures = [ours.rate, ours.cpu, ours.memory].map(format);
        const peer = `${MEASURES[by]} of ${beside}`;
        enter([work, ...figures, peer, ratio.toFixed(2), describeTarget(ratio, limit)]);
      },
      limit: (work, figure, limit) =>
        enter([work, '', '', '', '', format(figure), describeTarget(figure, limit)]),
      growth: (what, unit, before, after) =>
        this.#enter(
          'growth',
          ['What grows', ...GROWTH_HEADINGS],
          [what, unit, format(before), format(after)],
        ),
    };
  }

  async finish() {
    const blocks = new Map([...this.#tables].map(([name, [head, ...rows]]) => [name, markdown(head, rows)]));
    for (const block of blocks.values()) console.log(`${block}\n`);
    if (this.#options.write) await this.#write(blocks);
  }

  #enter(table, head, line) {
    this.#tables.set(table, [...(this.#tables.get(table) ?? [head]), line]);
  }

  /** Replaces what stands between `<!-- bench: <table> -->` and `<!-- end -->`, for each table of this run. */
  async #write(blocks) {
    const page = readFileSync(PAGE, 'utf8').replace(
      /(<!-- bench: ([\w-]+) -->).*?(<!-- end -->)/gs,
      (old, start, name, end) =>
        blocks.has(name) ? [start, blocks.get(name), this.#method, end].join('\n\n') : old,
    );
    const prettier = await import('prettier');
    writeFileSync(
      PAGE,
      await prettier.format(page, { ...(await prettier.resolveConfig(PAGE)), filepath: PAGE }),
    );
  }
}

function describeTarget(figure, { atLeast, atMost }) {
  if (atLeast === undefined && atMost === undefined) return '';
  const isMet = atLeast === undefined ? figure <= atMost : figure >= atLeast;
  return `${atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`}${isMet ? '' : ', **missed**'}`;
}

/** For each later line, it also shows the first line's figure as a share of that line's. */
function compared(results) {
  const [first] = Object.values(results);
  const cell = (figures, key) => {
    const hasRatio = figures !== first && typeof figures[key] === 'number';
    return format(figures[key]) + (hasRatio ? ` (${(first[key] / figures[key]).toFixed(2)})` : '');
  };
  return Object.entries(results).map(([name, figures]) => [
    name,
    ...COLUMNS.map(([key]) => cell(figures, key)),
  ]);
}
