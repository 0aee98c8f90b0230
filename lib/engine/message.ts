import type { StompHeaders } from '../protocol/frame.js';
import { decodeJmsText, decodeText, decompress, parseJson } from './body.js';
import type { StompFrameOptions } from './options.js';
import { userHeaders } from './outgoing.js';
import type { Route, Settlement } from './route.js';

const RESERVED_IN_ACK = ['id', 'message-id', 'subscription', 'receipt', 'transaction'];
/** About what a message holds besides its body. */
const OVERHEAD = 1024;

/** A message from a subscription. */
export class StompMessage {
  readonly headers: StompHeaders;
  /** The bytes as they arrived. It may be a view of a larger buffer: copy it to keep it for long. */
  readonly body: Buffer;
  // Truly private, so that a logged message does not drag the connection and its passcode along.
  readonly #route: Route;
  #settled = false;
  #held = false;

  /** @internal */
  constructor(headers: StompHeaders, body: Buffer, route: Route) {
    this.headers = headers;
    this.body = body;
    this.#route = route;
  }

  /** Where it was sent to. For a wildcard subscription that is not what was subscribed to. */
  get destination(): string {
    const { link, interest, destination } = this.#route;
    const header = (interest.group && link.dialect.groupTopicHeader) || 'destination';
    return this.headers[header] ?? this.headers.destination ?? destination;
  }

  /** The body, decompressed if its `content-encoding` says so. Throws `STOMP_UNDECODABLE` or `STOMP_TOO_LARGE`. */
  bytes(): Buffer {
    return decompress(this.body, this.headers, this.#route.link.settings.maxFrameSize);
  }

  /** The body as text, by its byte-order mark or `charset`, else UTF-8. Throws, and never garbles. */
  text(): string {
    const { headers } = this;
    const isJmsText = this.#route.link.dialect.textOmitsLength && headers['content-length'] === undefined;
    return (isJmsText ? decodeJmsText : decodeText)(this.bytes(), headers);
  }

  /** The body as JSON. Throws `STOMP_UNDECODABLE` if it is not. */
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
    this.#route.check('NACK');
    this.#settle('NACK', options);
  }

  /** @internal */
  get route(): Route {
    return this.#route;
  }

  /** @internal */
  get settled(): boolean {
    return this.#settled;
  }

  /** @internal */
  set settled(settled: boolean) {
    this.#settled = settled;
  }

  /** @internal Counts the message towards back-pressure, until `release`. */
  hold(): void {
    if (!this.#held) this.#route.addBacklog(this.body.length + OVERHEAD);
    this.#held = true;
  }

  /** @internal */
  release(): void {
    if (this.#held) this.#route.addBacklog(-this.body.length - OVERHEAD);
    this.#held = false;
  }

  #settle(command: Settlement, options: StompFrameOptions | undefined): void {
    this.#route.settle(this, command, settlementHeaders(options));
  }
}

/** @internal */
export function settlementHeaders(options: StompFrameOptions | undefined): StompHeaders | undefined {
  return options?.headers && userHeaders(options.headers, RESERVED_IN_ACK);
}
