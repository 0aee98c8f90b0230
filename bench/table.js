const COLUMNS = [
  ['cpu', 'CPU µs/msg'],
  ['rate', 'msg/s'],
  ['p50', 'p50 ms'],
  ['p99', 'p99 ms'],
  ['memory', 'peak MiB'],
];

/** The median of each figure over the rounds. */
export function medians(rounds) {
  const median = (key) => rounds.map((round) => round[key]).sort((a, b) => a - b)[rounds.length >> 1];
  return Object.fromEntries(Object.keys(rounds[0]).map((key) => [key, median(key)]));
}

export function format(value) {
  if (typeof value !== 'number' || Number.isNaN(value)) return '–';
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}

/** Prints Markdown. For each later row, it also shows the first row's figure as a share of that row's. */
export function printComparison(title, rows) {
  const [[, first]] = rows;
  const cell = (figures, key) => {
    const hasRatio = figures !== first && typeof figures[key] === 'number';
    return format(figures[key]) + (hasRatio ? ` (${(first[key] / figures[key]).toFixed(2)})` : '');
  };
  const lines = [
    [title, ...COLUMNS.map(([, heading]) => heading)],
    ['---', ...COLUMNS.map(() => '---:')],
    ...rows.map(([name, figures]) => [name, ...COLUMNS.map(([key]) => cell(figures, key))]),
  ];
  console.log(`${lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')}\n`);
}
