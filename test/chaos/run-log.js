// All consumers append each handler run to one file. That puts their runs in one order, which outlasts a SIGKILL.
import { existsSync, openSync, readFileSync, writeSync } from 'node:fs';

/** @typedef {{ id: number, outcome: 'effect' | 'failure' | 'outage' }} Run */

/** @returns {(id: number, outcome: Run['outcome']) => void} */
export function openRunLog(path) {
  const file = openSync(path, 'a');
  return (id, outcome) => void writeSync(file, `${id} ${outcome}\n`);
}

/** @returns {Run[]} */
export function readRunLog(path) {
  const lines = existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : [];
  return lines.map((line) => line.split(' ')).map(([id, outcome]) => ({ id: Number(id), outcome }));
}
