import { isUtf8 } from 'node:buffer';

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

/** For example "1 event" or "1,200 events". */
export function countOf(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** How `--json` prints the bytes of a body. */
export function bodyAsJson(body: Buffer): { body: string } | { base64: string } {
  return isUtf8(body) ? { body: body.toString() } : { base64: body.toString('base64') };
}
