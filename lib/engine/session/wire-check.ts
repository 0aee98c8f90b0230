import { exceeds } from '../../dialects/header-rules.js';
import type { Ask } from '../../dialects/probing.js';
import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { headerFault, type WireRules } from '../../dialects/wire-rules.js';
import { encodeHead } from '../../protocol/encoder.js';
import { quote, StompError } from '../../protocol/error.js';
import { ESCAPING } from '../../protocol/escaping.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { FAILURE_HEADERS } from '../../protocol/transport-headers.js';
import { isPieceName, packHeaders, unpackHeaders } from '../../protocol/packed-headers.js';
import type { ReadingRules, Wire } from '../../protocol/wire.js';
import { LearnedLimit, refusesFrame } from '../probes/learned-limit.js';

/** The most that a dialect and the session add to the headers of a message. */
const ADDED_BYTES = 2048;
const ADDED_HEADERS = 12;

/** The one place where the frames of a session are checked against what its broker can carry. */
export class WireCheck implements Wire {
  readonly reading: ReadingRules | undefined;
  private readonly size: LearnedLimit;
  private readonly count: LearnedLimit;

  constructor(
    private readonly rules: WireRules,
    private readonly maxFrameSize: number,
    ask: Ask,
  ) {
    const usual = rules.usualLimits;
    const tryFrame = (bytes: number, headers: number): Promise<boolean> =>
      refusesFrame(ask, usual!, { bytes, headers });
    this.reading = rules.reading;
    this.size = new LearnedLimit(usual?.bytes ?? Infinity, ADDED_BYTES, (bytes) => tryFrame(bytes, 0));
    this.count = new LearnedLimit(usual?.headers ?? Infinity, ADDED_HEADERS, (headers) =>
      tryFrame(0, headers),
    );
  }

  /** Set while the broker is being asked whether it takes a message as large as this. Call it again afterwards. */
  prepare({ headers, body }: OutgoingMessage): Promise<void> | undefined {
    const counting = this.count.learn(Object.keys(headers).length);
    if (counting || body.length * 3 + this.rules.maxHeadSize <= this.size.accepted) return counting;
    const bytes = Buffer.byteLength(encodeHead('', headers, ESCAPING['1.2'])) + Buffer.byteLength(body);
    return this.size.learn(bytes);
  }

  /** Adds to the headers of a SEND a packed twin of each that the broker might garble. Our readers prefer it. */
  packGarbledHeaders(headers: StompHeaders): void {
    const { garbles } = this.rules;
    if (garbles === undefined) return;
    let isAtRisk = false;
    for (const name in headers) isAtRisk ||= name !== 'destination' && garbles.test(headers[name]!);
    if (!isAtRisk) return;

    const { packed, rest } = unpackHeaders(headers) ?? { packed: [], rest: Object.entries(headers) };
    const twins = rest.filter(([name, value]) => garbles.test(value) || isPieceName(name));
    for (const [name] of twins) if (isPieceName(name)) delete headers[name];
    Object.assign(headers, packHeaders([...twins, ...packed]));
  }

  check(command: string, headers: StompHeaders, head: string, body: string | Buffer): void {
    const { maxLineSize, withLargeBody: large } = this.rules;
    const { maxHeadSize } =
      large && head.length * 3 > large.maxHeadSize && Buffer.byteLength(body) >= large.body
        ? large
        : this.rules;
    const isSend = command === 'SEND';
    if (isSend) this.checkHeaders(headers);
    // No UTF-16 unit takes more than three bytes, so most frames need not be measured.
    if (head.length * 3 > Math.min(maxLineSize, maxHeadSize))
      this.checkHead(command, headers, head, maxHeadSize);
    if (!isSend) return;
    const most = (head.length + body.length) * 3;
    if (most + this.rules.growth > this.maxFrameSize || most > this.size.accepted)
      this.checkSize(headers, head, body);
  }

  /** The part of `check` that can be done before a SEND is due. */
  checkHeaders(headers: StompHeaders): void {
    const { rules } = this;
    const { destination = '' } = headers;
    let count = 0;
    for (const name in headers) {
      const value = headers[name]!;
      const fault =
        name.isWellFormed() && value.isWellFormed()
          ? headerFault(rules, name, value, destination)
          : 'holds half of a surrogate pair, which is not text';
      if (fault !== undefined) {
        const message = `Header ${quote(name)} ${fault} on ${rules.broker}. Change it, or give it another name.`;
        throw new StompError('STOMP_INVALID_MESSAGE', message);
      }
      count++;
    }
    if (count > rules.maxHeaderCount || this.count.refuses(count)) {
      const limit = Math.min(rules.maxHeaderCount, this.count.accepted);
      throw tooLarge('SEND', headers, `has ${count} headers, and ${rules.broker} takes ${limit}`);
    }
  }

  private checkHead(command: string, headers: StompHeaders, head: string, maxHeadSize: number): void {
    const { broker, maxLineSize } = this.rules;
    const line = head.split('\n').find((text) => exceeds(text, maxLineSize));
    if (line !== undefined) {
      const size = `${Buffer.byteLength(line)} bytes with its escapes`;
      const problem = `has a header ${quote(line.split(':', 1)[0]!)} of ${size}, and ${broker} takes ${maxLineSize}`;
      throw tooLarge(command, headers, `${problem}. Put long text in the body`);
    }
    if (exceeds(head, maxHeadSize)) {
      const problem = `has ${Buffer.byteLength(head)} bytes of headers, and ${broker} takes ${maxHeadSize}`;
      throw tooLarge(command, headers, `${problem}. Put long text in the body`);
    }
  }

  private checkSize(headers: StompHeaders, head: string, body: string | Buffer): void {
    const { broker, growth, usualLimits } = this.rules;
    const bytes = Buffer.byteLength(head) + Buffer.byteLength(body) + 1;
    if (this.size.refuses(bytes)) {
      const limit = `${usualLimits!.setting}, by default ${usualLimits!.bytes}`;
      throw tooLarge('SEND', headers, `has ${bytes} bytes, more than ${broker} takes (${limit})`);
    }
    // A dead letter is larger than its message, and is better kept for a reader with more room than not kept.
    if (bytes + growth <= this.maxFrameSize || FAILURE_HEADERS.failedAt in headers) return;
    const size = `${bytes} bytes with its headers, and ${broker} adds up to ${growth}`;
    throw tooLarge('SEND', headers, `has ${size}: more than maxFrameSize (${this.maxFrameSize})`);
  }
}

function tooLarge(command: string, { destination }: StompHeaders, problem: string): StompError {
  const what = command === 'SEND' ? `The message to ${quote(destination ?? '')}` : `The ${command} frame`;
  return new StompError('STOMP_TOO_LARGE', `${what} ${problem}.`);
}
