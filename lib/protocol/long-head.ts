/** The headers that are needed to name a message, to settle it and to find its end. */
export const ESSENTIAL_HEADERS = new Set([
  'subscription',
  'destination',
  'message-id',
  'ack',
  'content-length',
  'receipt-id',
]);

const MAX_LINE_LENGTH = 1024;
const MAX_LINES = 32;

/** The start of a head that is too long to keep, cut down to its command, its essential headers and its open line. */
export function shortenHead(start: Buffer): Buffer {
  const [command, ...lines] = start.toString('latin1').split('\n');
  const open = lines.pop() ?? '';
  const essential = lines.filter((line) => ESSENTIAL_HEADERS.has(line.split(':', 1)[0]!)).slice(0, MAX_LINES);
  const kept = [command!, ...essential, open].map((line) => line.slice(0, MAX_LINE_LENGTH));
  return Buffer.from(kept.join('\n'), 'latin1');
}
