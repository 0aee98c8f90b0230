import { DEFAULT_MAX_FRAME_SIZE } from '../protocol/frame.js';
import { usageError } from '../terminal/arguments.js';

/** One line of the input, without its end. */
export interface Line {
  /** From 1. */
  readonly number: number;
  readonly bytes: Buffer;
}

/** Splits a stream into lines that end in LF, CRLF or CR. It holds one line and one chunk at a time. */
export async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<Line> {
  let number = 0;
  // Latin-1 maps each byte to one character, so a character that spans two chunks stays whole.
  let unfinished = '';
  let endedInCr = false;
  for await (const chunk of asUtf8(input)) {
    if (chunk.length === 0) continue;
    const pieces = chunk.toString('latin1', endedInCr && chunk[0] === 0x0a ? 1 : 0).split(/\r\n?|\n/);
    endedInCr = chunk.at(-1) === 0x0d;
    pieces[0] = unfinished + pieces[0];
    unfinished = pieces.pop()!;
    for (const piece of pieces) yield { number: ++number, bytes: Buffer.from(piece, 'latin1') };
    if (unfinished.length > DEFAULT_MAX_FRAME_SIZE)
      throw usageError(`The body on line ${number + 1} is longer than ${DEFAULT_MAX_FRAME_SIZE} bytes.`);
  }
  if (unfinished !== '') yield { number: number + 1, bytes: Buffer.from(unfinished, 'latin1') };
}

/** Converts UTF-16 with a byte-order mark, as PowerShell writes it. All other input passes unchanged. */
async function* asUtf8(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let start: Buffer | undefined = Buffer.alloc(0);
  let decode: ((chunk?: Buffer) => Buffer) | undefined;
  for await (let chunk of input) {
    if (start) {
      chunk = start = Buffer.concat([start, chunk]);
      if (start.length < 2) continue;
      const charset = { fffe: 'utf-16le', feff: 'utf-16be' }[start.toString('hex', 0, 2)];
      decode = charset ? decoderOf(charset) : undefined;
      start = undefined;
    }
    yield decode ? decode(chunk) : chunk;
  }
  yield start ?? decode?.() ?? Buffer.alloc(0);
}

/** Call the result without a chunk at the end of the input. */
function decoderOf(charset: string): (chunk?: Buffer) => Buffer {
  const decoder = new TextDecoder(charset, { fatal: true });
  return (chunk) => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw usageError(`The input starts as ${charset}, but is not valid ${charset}.`);
    }
  };
}
