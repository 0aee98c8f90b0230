import { InFlightMap } from '../common/in-flight.js';
import { Deadlines } from '../common/deadlines.js';
import { isPending, Sequence, type Eventually } from '../common/sequence.js';
import { timeOut } from '../common/waiting.js';
import { contractOf, patternOf } from '../contracts/contract.js';
import {
  SendRequest,
  type MessageListener,
  type OutgoingMessage,
  type PendingSend,
  type StompConnection,
  type StompMessage,
} from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import type { Codec, Packet, Response } from './codec.js';
import { isRecord } from './record.js';
import { REPLY_INDEX, REPLY_MARKER } from '../protocol/transport-headers.js';
import type { SendSpan, SendTracer } from './send-tracer.js';

/** Gets each value of a reply, and then its end or its error, in the form of Nest's `WritePacket`. */
type Callback = (packet: { response?: unknown; err?: unknown; isDisposed?: boolean }) => void;

/** Chooses the connection for each request, and learns whether the broker accepted the request. */
export interface RequestConnections {
  forRequest(destination: string, othersArePending: boolean): StompConnection;
  noteRequest(destination: string, wasAccepted: boolean): void;
}

interface Request {
  readonly id: string;
  /** A plain pattern or a contract. */
  readonly pattern: unknown;
  readonly callback: Callback;
  readonly timeout: number;
  deadline: number;
  /** Set if it has a time-out of its own, which the shared timer cannot serve. */
  cancelTimeout?: () => void;
  /** How many values of a stream have arrived. */
  replies: number;
  /** Keeps the frames of its reply in order, once one of them has had to wait for a deserializer or a schema. */
  decoding?: Sequence;
  span?: SendSpan;
  connection?: StompConnection;
  /** Set until the broker has the request. */
  pendingSend?: PendingSend;
}

/** The requests that await a reply, by their correlation id. No request waits for another. */
export class Requests implements MessageListener {
  private readonly pending = new InFlightMap<string, Request>();
  private readonly deadlines: Deadlines<Request>;

  constructor(
    private readonly codec: Codec,
    private readonly telemetry: SendTracer | undefined,
    private readonly connections: RequestConnections,
    private readonly timeout: number,
  ) {
    this.deadlines = new Deadlines(timeout, (request) => this.fail(request, this.timeoutOf(request)));
  }

  get awaited(): number {
    return this.pending.size;
  }

  /** Returns the function that cancels the request. */
  start(packet: Packet, callback: Callback): () => void {
    const id = this.codec.nextId();
    const timeout = (isRecord(packet.data) && packet.data.options.timeout) || this.timeout;
    const request: Request = { id, pattern: packet.pattern, callback, timeout, deadline: 0, replies: 0 };
    this.pending.set(id, request);
    this.startTimeout(request);
    try {
      const message = this.codec.request(packet, id, timeout);
      if (isPending(message)) void this.sendWhenReady(request, message);
      else this.send(request, message);
    } catch (error) {
      this.fail(request, error);
    }
    return () => this.forget(request);
  }

  /** A reply queue ends with its session, so what was sent on that session can no longer be answered. */
  failSentOn(connection: StompConnection, cause: StompError): void {
    for (const request of [...this.pending.values()]) {
      if (request.connection !== connection || request.pendingSend) continue;
      const message = `No reply to ${this.describe(request)} can come, though it may have been handled. ${cause.message}`;
      this.fail(request, new StompError(cause.code, message, { cause }));
    }
  }

  failAll(): void {
    for (const request of [...this.pending.values()]) {
      const message = `The client was closed before the reply to ${this.describe(request)} had come.`;
      this.fail(request, new StompError('STOMP_CLOSED', message));
    }
  }

  onMessage(message: StompMessage): void {
    const request = this.requestOf(message.headers);
    if (!request) return;
    const marker = message.headers[REPLY_MARKER];
    if (marker === 'next' || marker === 'end') {
      if (!this.isNextInStream(request, message.headers)) return;
      if (marker === 'next') request.replies++;
    }
    let frame: Eventually<Response>;
    try {
      frame = this.decode(request, message, marker);
    } catch (error) {
      return this.failInTurn(request, error as StompError);
    }
    if (request.decoding || isPending(frame)) this.passInTurn(request, marker, frame);
    else this.pass(request, marker, frame);
  }

  onSkipped(error: StompError, headers: StompHeaders): void {
    const request = this.requestOf(headers);
    if (request) this.failUnreadable(request, error);
  }

  private async sendWhenReady(request: Request, message: Promise<OutgoingMessage>): Promise<void> {
    try {
      this.send(request, await message);
    } catch (error) {
      this.fail(request, error);
    }
  }

  private send(request: Request, message: OutgoingMessage): void {
    if (!this.pending.has(request.id)) return;
    const { destination } = message;
    const connection = (request.connection = this.connections.forRequest(destination, this.pending.size > 1));
    request.span = this.telemetry?.startSend(message);
    const send = connection.submit(
      new SendRequest(message, connection.settings.receipts, this, (error) => {
        request.pendingSend = undefined;
        this.connections.noteRequest(destination, error === undefined);
        if (error) this.fail(request, error);
      }),
    );
    if (!send?.finished) request.pendingSend = send;
  }

  /** A frame comes twice if the responder has sent it again after a reconnect. One that is missing fails the request. */
  private isNextInStream(request: Request, headers: StompHeaders): boolean {
    const given = headers[REPLY_INDEX];
    // Other responders do not number their frames.
    if (given === undefined) return true;
    const index = Number(given);
    if (index > request.replies) {
      const problem = `The broker did not deliver value ${request.replies + 1} of its stream.`;
      this.failInTurn(request, new StompError('STOMP_PROTOCOL_ERROR', problem));
    }
    return index === request.replies;
  }

  private startTimeout(request: Request): void {
    if (request.timeout === this.timeout) this.deadlines.add(request);
    else request.cancelTimeout = timeOut(request.timeout, () => this.fail(request, this.timeoutOf(request)));
  }

  private stopTimeout(request: Request): void {
    if (request.cancelTimeout) request.cancelTimeout();
    else this.deadlines.delete(request);
  }

  private decode(request: Request, message: StompMessage, marker: string | undefined): Eventually<Response> {
    if (marker === 'end') return {};
    if (marker === 'error') return { err: this.codec.error(message) };
    return this.codec.response(message, contractOf(request.pattern));
  }

  private passInTurn(request: Request, marker: string | undefined, frame: Eventually<Response>): void {
    (request.decoding ??= new Sequence()).add(
      () => frame,
      (ready) => this.pass(request, marker, ready),
      (error) => this.failUnreadable(request, error as StompError),
    );
  }

  /** The values that came before the error are passed on first. */
  private failInTurn(request: Request, error: StompError): void {
    const fail = (): void => this.failUnreadable(request, error);
    (request.decoding ??= new Sequence()).add(() => undefined, fail, fail);
  }

  private pass(request: Request, marker: string | undefined, { err, response }: Response): void {
    if (err) return this.fail(request, err);
    if (!this.pending.has(request.id)) return;
    if (marker === 'next') {
      this.stopTimeout(request);
      this.startTimeout(request);
    } else this.forget(request);
    // In two steps, because Nest would drop a last value that is `undefined`.
    if (marker !== 'end') request.callback({ response });
    if (marker !== 'next') request.callback({ isDisposed: true });
  }

  private fail(request: Request, err: unknown): void {
    if (this.forget(request, err)) request.callback({ err });
  }

  private failUnreadable(request: Request, cause: StompError): void {
    const message = `The reply to ${this.describe(request)} cannot be used. ${cause.message}`;
    this.fail(request, new StompError(cause.code, message, { cause }));
  }

  private forget(request: Request, error?: unknown): boolean {
    if (!this.pending.delete(request.id)) return false;
    this.stopTimeout(request);
    request.span?.end(error);
    const { pendingSend: send } = request;
    if (send && !send.session) send.fail(new StompError('STOMP_ABORTED', 'The request was given up.'));
    return true;
  }

  private requestOf(headers: StompHeaders): Request | undefined {
    return this.pending.get(headers['correlation-id'] ?? '');
  }

  private describe({ pattern }: Request): string {
    return `the request ${JSON.stringify(patternOf(pattern))}`;
  }

  private timeoutOf(request: Request): StompError {
    const { replies, connection } = request;
    const outage = connection?.connected ? undefined : connection?.outage;
    const what = `No ${replies > 0 ? 'further ' : ''}reply to ${this.describe(request)}`;
    const limit = request.cancelTimeout ? 'its own time-out' : 'requestTimeout';
    const message = `${what} came within ${limit} (${request.timeout} ms). ${this.adviceOnTimeout(request)}`;
    return new StompError('STOMP_TIMEOUT', message, { cause: outage });
  }

  private adviceOnTimeout({ replies, connection, decoding, pattern }: Request): string {
    if (!connection) return 'It was not sent, because the serializer or the schema has not finished.';
    if (decoding?.pending) return 'The deserializer or the schema has not finished with what has arrived.';
    if (replies > 0) return 'Its stream has stalled.';
    if (!connection.connected) {
      return `It could not be sent. ${connection.outage?.message ?? 'The broker has not answered yet.'}`;
    }
    return (
      `Check that a @MessagePattern handler, or a responder that echoes correlation-id, consumes ${this.codec.destinationOf(pattern)}. ` +
      'In a hybrid application, handlers run only after connectMicroservice() and startAllMicroservices().'
    );
  }
}
