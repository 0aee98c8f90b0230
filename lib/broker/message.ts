import { setHeader, type StompHeaders } from '../protocol/frame.js';
import type { Destination } from './destination.js';
import type { StompBrokerMessage } from './events.js';
import { wholeNumber } from './headers.js';
import type { MemoryBudget } from './memory.js';

/** These describe one frame, not the message. The broker writes its own on each MESSAGE. */
const FRAME_HEADERS: ReadonlySet<string> = new Set([
  'destination',
  'receipt',
  'transaction',
  'content-length',
  'message-id',
  'subscription',
  'ack',
  'redelivered',
]);

/** Roughly what the objects around a message take, so that empty messages fill the budget too. */
const OVERHEAD_BYTES = 512;

/** What a SEND carried. It counts against the budget until its last reference is released. */
export class Message {
  readonly content: StompBrokerMessage;
  /** Milliseconds from acceptance to delivery. */
  readonly delay: number;
  /** Milliseconds since the epoch, or Infinity. */
  readonly expiresAt: number;
  private readonly size: number;
  private references = 1;

  /** Throws if the message must be refused. Otherwise the caller has the first reference. */
  constructor(
    readonly target: Destination,
    sent: StompHeaders,
    body: Buffer,
    private readonly memory: MemoryBudget,
  ) {
    this.delay = wholeNumber(sent, 'x-delay') ?? 0;
    this.expiresAt = expiryOf(sent);

    const headers: StompHeaders = {};
    this.size = OVERHEAD_BYTES + body.length;
    for (const [name, value] of Object.entries(sent)) {
      this.size += name.length + value.length;
      if (!FRAME_HEADERS.has(name)) setHeader(headers, name, value);
    }
    memory.reserve(this.size);
    // The body is a view into the socket's buffer. A copy lets that buffer be freed.
    this.content = { destination: sent.destination!, headers, body: Buffer.from(body) };
  }

  get expired(): boolean {
    return this.expiresAt !== Infinity && this.expiresAt <= Date.now();
  }

  retain(): void {
    this.references++;
  }

  release(): void {
    if (--this.references === 0) this.memory.free(this.size);
  }
}

function expiryOf(headers: StompHeaders): number {
  // As in JMS, `expires:0` means never.
  const absolute = wholeNumber(headers, 'expires') || Infinity;
  return Math.min(absolute, Date.now() + (wholeNumber(headers, 'expiration') ?? Infinity));
}
