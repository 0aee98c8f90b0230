const count = (number) => number.toLocaleString('en-US');
const share = (part, whole) => `${count(part)} of ${count(whole)}`;
const seconds = (ms) => `${(ms / 1000).toFixed(2)} s`;

export function describeFault({ kind, at, inFlight, lasted, recovery }) {
  return (
    `${kind} at event ${count(at)}, with ${count(inFlight)} in flight: ` +
    `lasted ${seconds(lasted)}, recovered ${seconds(recovery)} later`
  );
}

export function ledgerTable(results) {
  return table(
    [
      'Run',
      'Confirmed',
      'Lost',
      'Dead letters',
      'Duplicates',
      'Most runs of a bad event',
      'Killed by an event',
      'Repeated outputs',
      'Out of order',
      'Failed requests',
      'Harm to the bystander',
      'Rejected emits',
      'Runs that threw',
      'Took',
      'Events a second',
    ],
    results.map((result) => [
      result.name,
      ...[
        result.confirmed,
        result.lost.length,
        result.deadLetters.size,
        result.duplicates,
        result.mostRunsOfBadEvent,
        result.crashes,
      ].map(count),
      result.promisesOneOutput ? count(result.repeatedOutputs.length) : '',
      result.isOrdered ? share(result.outOfOrder.length, result.effects) : '',
      result.caller === 'patient' ? describeRequests(result) : '',
      result.bystander ? describeBystander(result.bystander) : '',
      describeRejections(result.rejections),
      `${((100 * result.throws) / result.runs).toFixed(1)}%`,
      seconds(result.duration),
      count(Math.round((1000 * result.confirmed) / result.duration)),
    ]),
  );
}

export function recoveryTable(results) {
  return table(
    ['Run', 'Fault', 'In flight', 'Lasted', 'Recovery'],
    results.flatMap(({ name, faults }) =>
      [...new Set(faults.map(({ kind }) => kind))].sort().map((kind) => {
        const alike = faults.filter((fault) => fault.kind === kind);
        const list = (field, format) => alike.map((fault) => format(fault[field])).join(', ');
        return [name, kind, list('inFlight', count), list('lasted', seconds), list('recovery', seconds)];
      }),
    ),
  );
}

function describeRequests({ answers, requestErrors }) {
  return share(requestErrors.length, answers + requestErrors.length);
}

function describeBystander({ sent, errors, duplicates, missing }) {
  return share(errors.length + duplicates + missing, sent);
}

function describeRejections(rejections) {
  const byCode = Object.entries(rejections).map(([code, number]) => `${count(number)} ${code}`);
  return byCode.join(', ') || '0';
}

/** In Markdown. */
function table(head, rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)));
  const rule = widths.map((width) => '-'.repeat(width));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [head, rule, ...rows].map(line).join('\n');
}
