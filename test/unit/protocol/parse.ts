import type { StompFrame, StompVersion } from '../../../lib/protocol/frame.js';
import { StompFrameParser, type StompFrameParserOptions } from '../../../lib/protocol/parser.js';

type Options = Omit<StompFrameParserOptions, 'onFrame'> & { version?: StompVersion };

/** The frames that these reads give. */
export function parse(reads: readonly (string | Buffer)[], { version, ...options }: Options = {}) {
  const frames: StompFrame[] = [];
  const parser = new StompFrameParser({ ...options, onFrame: (frame) => frames.push(frame) });
  if (version) parser.version = version;
  for (const read of reads) parser.push(typeof read === 'string' ? Buffer.from(read) : read);
  return frames;
}

export function cut(bytes: Buffer, offsets: readonly number[]): Buffer[] {
  const starts = [0, ...offsets.map((offset) => offset % (bytes.length + 1)).sort((a, b) => a - b)];
  return starts.map((start, index) => bytes.subarray(start, starts[index + 1]));
}

/** Each way to cut the input in two, and byte by byte. */
export function cuttings(input: string | Buffer): Buffer[][] {
  const bytes = Buffer.from(input);
  const offsets = [...bytes.keys()];
  return [...offsets.map((offset) => cut(bytes, [offset])), cut(bytes, offsets)];
}
