import { randomBytes } from 'node:crypto';
import { isPending, whenReady, type Eventually } from '../common/sequence.js';
import type { StompContract } from '../contracts/contract.js';
import type { OutgoingMessage, StompMessage } from '../engine/internal.js';
import { messageOf, quote, StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import { CallDeadlines } from './call-deadlines.js';
import { readJson } from './json.js';
import { destinationOf, type Destinations } from './patterns.js';
import { decodePayload, type Decoding } from './payloads.js';
import { isRecord, type StompRecordOptions } from './record.js';
import {
  buildSendPath,
  type Draft,
  type Encoded,
  type Packet,
  type SendPath,
  type SendPathOptions,
} from './send-path.js';
import { contractToSend, validatePayload, validateReply } from './validation.js';
import { EXPECTS_REPLY, MESSAGE_ID, REPLY_MARKER, REQUEST_TIMEOUT } from '../protocol/transport-headers.js';

export type { Packet };

/** The part of a client's or a server's settings that the codec reads. */
export interface CodecSettings {
  readonly options: SendPathOptions & {
    readonly destinations?: Destinations;
    readonly namespace?: string;
    readonly deserializer?: { deserialize(body: Buffer, options: Record<string, unknown>): unknown };
  };
  readonly engine: { readonly maxFrameSize: number; readonly sendTimeout: number };
}

/** Where a reply goes. */
export interface ReplyTarget {
  readonly destination: string;
  readonly correlationId: string;
  readonly persistent: boolean;
  /** Set once the handler has been chosen, if it has one. */
  contract?: StompContract;
}

/** What one frame of a reply holds. */
export interface Response {
  readonly response?: unknown;
  readonly err?: unknown;
}

const NO_OPTIONS: StompRecordOptions = {};

/** Turns Nest's values into messages and back, through the user's serializer and deserializer if there are any. */
export class Codec {
  // A random prefix and a count are as unique as a UUID for each message, at a fraction of the cost.
  private readonly idPrefix = `${randomBytes(12).toString('base64url')}.`;
  private ids = 0;
  private readonly replyDecoding: Decoding;
  private readonly deadlines: CallDeadlines;
  private builtPath: SendPath | undefined;

  constructor(
    private readonly settings: CodecSettings,
    private readonly reporter: { warnOnce(problem: string, detail: string): void },
    private readonly onDispatch?: (packet: Packet) => void,
  ) {
    this.deadlines = new CallDeadlines(settings);
    this.replyDecoding = this.decodingOf('a reply');
  }

  nextId(): string {
    return this.idPrefix + (++this.ids).toString(36);
  }

  destinationOf(pattern: unknown): string {
    const { destinations, namespace } = this.settings.options;
    return destinationOf(pattern, destinations, namespace);
  }

  /** `cause` holds the headers of the message whose context emits the event. */
  event(packet: Packet, cause?: StompHeaders): Eventually<OutgoingMessage> {
    const message = this.path.message(this.draftOf(packet, 'event', cause));
    return isPending(message) ? message.then((ready) => this.asEvent(ready)) : this.asEvent(message);
  }

  request(packet: Packet, id: string, timeout: number): Eventually<OutgoingMessage> {
    packet.id = id;
    const draft = this.draftOf(packet, 'request', undefined);
    const message = this.path.message(draft);
    if (!isPending(message)) return asRequest(message, draft, id, timeout);
    return message.then((ready) => asRequest(ready, draft, id, timeout));
  }

  /** One value of a reply. Without a marker, it is the whole reply. */
  reply(target: ReplyTarget, response: unknown, marker?: 'next'): Eventually<OutgoingMessage> {
    const packet = { id: target.correlationId, response, isDisposed: marker === undefined };
    const draft = newDraft(target.destination, packet, response, target.contract, undefined);
    const message = this.path.reply(draft);
    if (!isPending(message)) return asReply(message, draft, target, marker);
    return message.then((ready) => asReply(ready, draft, target, marker));
  }

  /** The frame that ends a reply. It is JSON whatever the serializer, so that every caller can read it. */
  replyEnding(target: ReplyTarget, marker: 'end' | 'error', json = ''): OutgoingMessage {
    const { destination, correlationId, persistent } = target;
    const headers = {
      'content-type': 'application/json',
      'correlation-id': correlationId,
      [REPLY_MARKER]: marker,
    };
    return { destination, headers, body: json, persistent };
  }

  /** Makes the function that gives the payloads of one subscription's events and requests. */
  decoderFor(destination: string, handlerTimeout?: number): (message: StompMessage) => Eventually<unknown> {
    if (this.settings.options.deserializer) {
      return async (message) => {
        const packet = await this.deserialize(message, handlerTimeout);
        return has(packet, 'data') ? packet.data : packet;
      };
    }
    const decoding = this.decodingOf(`a message of ${destination}`);
    return (message) => decodePayload(message, decoding);
  }

  /** The payload as the contract's schema gives it to a handler. */
  validate(contract: StompContract, payload: unknown, handlerTimeout?: number): Eventually<unknown> {
    return this.deadlines.limit(validatePayload(contract, payload), 'The schema', handlerTimeout);
  }

  /** What a reply holds. With a contract, that is the output of its schema. */
  response(message: StompMessage, contract?: StompContract): Eventually<Response> {
    const decoded = this.settings.options.deserializer
      ? this.deserialize(message).then(toResponse)
      : { response: decodePayload(message, this.replyDecoding) };
    return contract ? this.validateResponse(decoded, contract) : decoded;
  }

  /** What a reply that is marked as an error holds. It is JSON whatever the deserializer. */
  error(message: StompMessage): unknown {
    const text = message.text();
    return readJson(text, this.replyDecoding) || text;
  }

  /** Fails all that still waits for a serializer, a deserializer or a schema. */
  failWaiting(error: StompError): void {
    this.deadlines.failAll(error);
  }

  /** Built on first use, because the test kit changes the settings of a client that exists already. */
  private get path(): SendPath {
    const { options, engine } = this.settings;
    return (this.builtPath ??= buildSendPath(options, engine.maxFrameSize, this.deadlines, this.onDispatch));
  }

  private decodingOf(what: string): Decoding {
    const advice = 'Set the option "bigIntegers" to "bigint" to get such integers whole.';
    return {
      bigIntegers: this.settings.options.bigIntegers,
      onRounded: (literal) =>
        this.reporter.warnOnce(`An integer in ${what} was rounded`, `${quote(literal)}. ${advice}`),
      onBodyMissing: (warning) => this.reporter.warnOnce(`The body of ${what} did not arrive`, warning),
    };
  }

  private draftOf(
    packet: Packet,
    kind: StompContract['~stomp'],
    cause: StompHeaders | undefined,
  ): Draft<Packet> {
    const { pattern, data } = packet;
    const contract = contractToSend(pattern, kind);
    const destination = this.destinationOf(pattern);
    if (data === undefined || data === null) {
      const message = `The data for ${destination} is ${data}, which Nest does not send. Pass {} or ''.`;
      throw new StompError('STOMP_INVALID_MESSAGE', message);
    }
    // Hooks and serializers are written for plain patterns.
    const plain = contract ? { ...packet, pattern: contract.pattern } : packet;
    return newDraft(destination, plain, data, contract, cause);
  }

  private asEvent(message: Encoded): OutgoingMessage {
    message.headers[MESSAGE_ID] ??= this.nextId();
    return message;
  }

  private validateResponse(decoded: Eventually<Response>, contract: StompContract): Eventually<Response> {
    if (isPending(decoded)) return decoded.then((ready) => this.validateResponse(ready, contract));
    if (decoded.err) return decoded;
    const output = this.deadlines.limit(validateReply(contract, decoded.response), 'The schema');
    return whenReady(output, (response) => ({ response }));
  }

  private async deserialize(message: StompMessage, handlerTimeout?: number): Promise<unknown> {
    const packet = this.callDeserializer(Buffer.from(message.bytes()), message);
    return await this.deadlines.limit(packet, 'The deserializer', handlerTimeout);
  }

  private async callDeserializer(
    body: Buffer,
    { destination: channel, headers }: StompMessage,
  ): Promise<unknown> {
    try {
      return await this.settings.options.deserializer!.deserialize(body, { channel, headers });
    } catch (cause) {
      throw new StompError('STOMP_UNDECODABLE', `The deserializer failed: ${messageOf(cause)}`, { cause });
    }
  }
}

function newDraft<P>(
  destination: string,
  packet: P,
  data: unknown,
  contract: StompContract | undefined,
  cause: StompHeaders | undefined,
): Draft<P> {
  const record = isRecord(data) ? data : undefined;
  const payload = record ? record.data : data;
  const options = record?.options ?? NO_OPTIONS;
  return { destination, packet, contract, cause, payload, options, defaultHeaders: undefined };
}

function asRequest(message: Encoded, { options }: Draft, id: string, timeout: number): OutgoingMessage {
  message.headers['correlation-id'] = id;
  message.headers[EXPECTS_REPLY] = 'true';
  message.headers[REQUEST_TIMEOUT] = String(timeout);
  // Not every broker can both delay a message and let it expire.
  if (!message.delay) message.timeToLive ??= timeout;
  message.persistent = options.persistent ?? false;
  return message;
}

function asReply(
  message: Encoded,
  { options }: Draft,
  target: ReplyTarget,
  marker?: 'next',
): OutgoingMessage {
  message.headers['correlation-id'] = target.correlationId;
  if (marker) message.headers[REPLY_MARKER] = marker;
  message.persistent = options.persistent ?? target.persistent;
  return message;
}

function toResponse(packet: unknown): Response {
  if (has(packet, 'response') || has(packet, 'err')) return packet;
  return { response: has(packet, 'data') ? packet.data : packet };
}

function has<Key extends string>(value: unknown, key: Key): value is Record<Key, unknown> {
  return typeof value === 'object' && value !== null && key in value;
}
