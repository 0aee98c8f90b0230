import type { Dialect, SubscriptionSpec } from '../../dialects/dialect.js';
import type { StompConnectionInfo } from '../config/events.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { ATTEMPT, PACKED_HEADERS, PUBLISHED_TO } from '../../protocol/transport-headers.js';
import { restoreHeaders } from './copied-headers.js';
import { decodeJmsText, decodeText, decompress, parseJson } from './body.js';
import type { StompFrameOptions } from '../config/options.js';
import { userHeaders } from './outgoing.js';

const RESERVED_IN_ACK = ['id', 'message-id', 'subscription', 'receipt', 'transaction'];
/** About what a message holds besides its body. */
const OVERHEAD = 1024;

/** @internal */
export type Settlement = 'ACK' | 'NACK';

/** @internal The subscription that delivered a message, on one session. */
export interface MessageSource {
  readonly spec: SubscriptionSpec;
  readonly dialect: Dialect;
  readonly info: StompConnectionInfo;
  readonly maxFrameSize: number;
  /** False once the subscription or its session has ended. Its messages can then no longer be settled. */
  readonly open: boolean;
  /** True if the broker delivers an unsettled message again. It forgets those of a plain topic. */
  readonly redelivers: boolean;
  /** How many more messages can arrive before one is settled. At 0, the unsettled ones block the rest. */
  readonly room?: number;
  /** True while `room` is still being asked of the broker. That no message arrives then says nothing of the queue. */
  readonly isMakingRoom?: boolean;
  /** Throws if its messages cannot be settled with this command. */
  check(command: Settlement): void;
  settle(message: StompMessage, command: Settlement, extra?: StompHeaders): void;
  /** Takes back a settlement whose transaction has failed. */
  unsettle(message: StompMessage): void;
  /** Leaves a message unacknowledged with the broker, and frees its place in the prefetch window. */
  setAside?(message: StompMessage): void;
  /** Delivers an unacknowledged message once more, as a later attempt. Returns false if it cannot keep the message. */
  deliverAgain?(message: StompMessage, next: { attempt: number; delay: number }): boolean;
  /** Counts bytes that the consumer has not handled yet. Negative once it has. */
  addBacklog(bytes: number): void;
}

/** A message from a subscription. */
export class StompMessage {
  /** The headers of the message, by name. */
  readonly headers: StompHeaders;
  /** The bytes as they arrived. It may be a view of a larger buffer: copy it to keep it for long. */
  readonly body: Buffer;
  // Truly private, so that a logged message does not drag the connection and its passcode along.
  readonly #source: MessageSource;
  #settled = false;
  #held = false;
  #inflated: Buffer | undefined;

  /** @internal */
  constructor(headers: StompHeaders, body: Buffer, source: MessageSource) {
    if (headers[PACKED_HEADERS] !== undefined) restoreHeaders(headers, source.dialect.copies);
    this.headers = headers;
    this.body = body;
    this.#source = source;
  }

  /** Where it was sent to. For a wildcard subscription that is not what was subscribed to. */
  get destination(): string {
    const { dialect, spec } = this.#source;
    const publishedTo = this.headers[PUBLISHED_TO];
    if (publishedTo !== undefined && (spec.group || ATTEMPT in this.headers)) return publishedTo;
    const header = (spec.group && dialect.groupTopicHeader) || 'destination';
    return this.headers[header] ?? this.headers.destination ?? spec.destination;
  }

  /** The body, decompressed if its `content-encoding` says so. Throws `STOMP_UNDECODABLE` or `STOMP_TOO_LARGE`. */
  bytes(): Buffer {
    return this.#inflated ?? decompress(this.body, this.headers, this.#source.maxFrameSize);
  }

  /** The body as text, by its byte-order mark or `charset`, else UTF-8. Throws, and never garbles. */
  text(): string {
    const { headers } = this;
    const isJmsText = this.#source.dialect.textOmitsLength && headers['content-length'] === undefined;
    return (isJmsText ? decodeJmsText : decodeText)(this.bytes(), headers);
  }

  /** The body as JSON. Throws `STOMP_UNDECODABLE` if it is not, and `STOMP_TOO_LARGE` past the limits on JSON. */
  json<T = unknown>(): T {
    return parseJson(this.text()) as T;
  }

  /**
   * Acknowledges the message, and in `client` mode all before it. Writes nothing in `auto` mode, a second
   * time, or once its subscription or connection has ended: the broker then delivers it again.
   */
  ack(options?: StompFrameOptions): void {
    this.#settle('ACK', options);
  }

  /** Sends NACK. Brokers differ in what they then do, and some drop the message: prefer `putBack()`. */
  nack(options?: StompFrameOptions): void {
    this.#source.check('NACK');
    this.#settle('NACK', options);
  }

  /** @internal Set if the body is empty and may have been left out by the broker. Says why. */
  get missingBody(): string | undefined {
    return this.body.length === 0 ? this.#source.dialect.copies.missingBody?.(this.headers) : undefined;
  }

  /** @internal */
  get source(): MessageSource {
    return this.#source;
  }

  /** @internal */
  get settled(): boolean {
    return this.#settled;
  }

  /** @internal */
  set settled(settled: boolean) {
    this.#settled = settled;
  }

  /** @internal Saves inflating the body a second time, until it is called with `undefined`. */
  keepInflated(bytes: Buffer | undefined): void {
    this.#inflated = bytes;
  }

  /** @internal For a message that cannot be copied: it stays with the broker, and those behind it go on. */
  setAside(): void {
    this.#source.setAside?.(this);
  }

  /** @internal Counts the message towards back-pressure, until `release`. */
  hold(): void {
    if (!this.#held) this.#source.addBacklog(this.body.length + OVERHEAD);
    this.#held = true;
  }

  /** @internal */
  release(): void {
    if (this.#held) this.#source.addBacklog(-this.body.length - OVERHEAD);
    this.#held = false;
  }

  #settle(command: Settlement, options: StompFrameOptions | undefined): void {
    this.#source.settle(this, command, settlementHeaders(options));
  }
}

/** @internal */
export function settlementHeaders(options: StompFrameOptions | undefined): StompHeaders | undefined {
  return options?.headers && userHeaders(options.headers, RESERVED_IN_ACK);
}
