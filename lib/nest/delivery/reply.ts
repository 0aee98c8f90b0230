import { Sequence, whenReady, type Eventually } from '../../common/sequence.js';
import type { StompContract } from '../../contracts/contract.js';
import { Send, type OutgoingMessage, type StompMessage } from '../../engine/internal.js';
import { messageOf, type StompError } from '../../protocol/error.js';
import type { Codec, ReplyTarget } from '../../messaging/codec.js';
import { errorAsJson } from './error-json.js';
import { REPLY_INDEX, REPLY_MARKER, REQUEST_TIMEOUT } from '../../protocol/transport-headers.js';
import { errorReply } from '../context/failure.js';
import type { Reporter } from '../reporter.js';
import type { ReplyChannel, ServerConnections } from '../sending/connections.js';

const NOTHING = Symbol('nothing');
/** These errors concern the frame, not the reply queue, so an error reply can still reach the caller. */
const FRAME_ERRORS = ['STOMP_INVALID_MESSAGE', 'STOMP_UNSUPPORTED', 'STOMP_TOO_LARGE'];

export interface ReplyServices {
  readonly codec: Codec;
  readonly connections: Pick<ServerConnections, 'forReply'>;
  readonly reporter: Reporter;
}

/** The answer to one request: a single plain frame, or a stream of marked ones. */
export class Reply {
  /** The frames that wait for a transaction's commit. */
  held: OutgoingMessage[] | undefined;
  /** Set if a reply to a durable queue was not confirmed. The request must then be kept. */
  loss: StompError | undefined;
  private readonly target: ReplyTarget;
  private readonly encoding = new Sequence();
  /** Chosen for the first frame, and kept, so that no frame overtakes another. */
  private channel: ReplyChannel | undefined;
  /** The latest value. It is sent a tick later, when it is known whether more follow. */
  private latest: unknown = NOTHING;
  private streamed = 0;
  private hasResult = false;
  private hasEnded = false;
  private isUndeliverable = false;
  private unconfirmed = 0;
  private onConfirmed: (() => void) | undefined;

  /** `lastHeardAt` is when the request arrived. The caller's time-out had begun before that. */
  constructor(
    private readonly services: ReplyServices,
    private readonly request: StompMessage,
    destination: string,
    private lastHeardAt: number,
  ) {
    const { headers, source } = request;
    const correlationId = headers['correlation-id'] ?? headers['message-id'] ?? '';
    this.target = { destination, correlationId, persistent: !source.dialect.isTemporary(destination) };
  }

  /** False once the reply has ended, or cannot be delivered. */
  get isWanted(): boolean {
    return !this.hasEnded && !this.isUndeliverable;
  }

  /** Milliseconds until the caller has certainly given up, by this process's clock alone. */
  get timeLeft(): number {
    const timeout = Number(this.request.headers[REQUEST_TIMEOUT]);
    return timeout > 0 ? this.lastHeardAt + timeout - performance.now() : Infinity;
  }

  /** With a contract, each value is validated before it is sent. */
  follow(contract: StompContract | undefined): void {
    this.target.contract = contract;
  }

  hold(): void {
    this.held ??= [];
  }

  stopHolding(): void {
    this.held = undefined;
  }

  push(value: unknown): void {
    this.flush();
    this.latest = value;
  }

  /** Sends the latest value as part of a stream, unless the result has ended meanwhile. */
  flush(): void {
    if (this.latest === NOTHING || this.hasResult) return;
    this.writeLatest('next');
    this.lastHeardAt = performance.now();
  }

  /** The handler's result has ended. Whether that counts as a success is not known yet. */
  seal(): void {
    this.hasResult = true;
  }

  /** Ends the reply, and fails on a `loss`. Returns a promise only while frames are unconfirmed. */
  end(): Eventually<void> {
    if (this.latest !== NOTHING && this.streamed === 0) this.writeLatest(undefined);
    else {
      if (this.latest !== NOTHING) this.writeLatest('next');
      this.write(() => this.services.codec.replyEnding(this.target, 'end'), true);
    }
    return whenReady(this.confirmed(), () => {
      if (this.loss) throw this.loss;
    });
  }

  /** Ends the reply with an error. Frames that a transaction held are dropped. */
  fail(error: unknown): Eventually<void> {
    if (this.held) this.hasEnded = false;
    this.stopHolding();
    this.latest = NOTHING;
    this.write(() => this.errorFrame(error), true);
    return this.confirmed();
  }

  private writeLatest(marker: 'next' | undefined): void {
    const value = this.latest;
    this.latest = NOTHING;
    this.write(() => this.services.codec.reply(this.target, value, marker), marker === undefined);
    if (marker) this.streamed++;
  }

  private write(make: () => Eventually<OutgoingMessage>, isLast: boolean): void {
    const index = this.streamed;
    this.encoding.add(
      make,
      (message) => {
        const marker = message.headers[REPLY_MARKER];
        // With it, the caller drops a frame that was sent twice, and notices one that is missing.
        if (marker === 'next' || marker === 'end') message.headers[REPLY_INDEX] = String(index);
        this.send(message, isLast);
      },
      (error) => this.send(this.substituteFor(error), true),
    );
  }

  private send(message: OutgoingMessage, isLast: boolean): void {
    if (!this.isWanted) return;
    this.hasEnded = isLast;
    if (this.held) return void this.held.push(message);
    const isRisky = !isLast || this.target.persistent || this.request.headers.redelivered === 'true';
    this.channel ??= this.services.connections.forReply(message, isRisky);
    this.submit(this.channel, message);
  }

  private submit(channel: ReplyChannel, message: OutgoingMessage): void {
    this.unconfirmed++;
    const done = (error?: StompError): void => {
      if (error) this.onUndelivered(channel, error);
      else channel.onConfirmed?.();
      if (--this.unconfirmed === 0) this.onConfirmed?.();
    };
    channel.connection.submit(new Send(message, channel.receipt, done));
  }

  private onUndelivered(channel: ReplyChannel, error: StompError): void {
    if (this.isUndeliverable) return;
    this.isUndeliverable = true;
    if (FRAME_ERRORS.includes(error.code)) return this.submit(channel, this.substituteFor(error));
    if (this.target.persistent && error.code !== 'STOMP_REFUSED') this.loss = error;
    this.report('was not delivered', error);
  }

  private substituteFor(error: unknown): OutgoingMessage {
    this.report('cannot be sent', error);
    return this.errorFrame(errorReply(`The reply cannot be sent. ${messageOf(error)}`));
  }

  private report(problem: string, cause: unknown): void {
    this.services.reporter.failure(
      `The reply to a request on ${this.request.destination} ${problem}`,
      cause,
      this.request,
    );
  }

  private errorFrame(error: unknown): OutgoingMessage {
    return this.services.codec.replyEnding(this.target, 'error', errorAsJson(error));
  }

  private confirmed(): Eventually<void> {
    if (this.encoding.pending) return this.encoding.pending.then(() => this.confirmed());
    if (this.unconfirmed === 0) return undefined;
    const earlier = this.onConfirmed;
    return new Promise((resolve) => (this.onConfirmed = () => (earlier?.(), resolve())));
  }
}
