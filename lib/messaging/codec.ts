import { randomBytes } from 'node:crypto';
import { whenReady, type Eventually } from '../common/sequence.js';
import {
  toOutgoing,
  type OutgoingMessage,
  type StompMessage,
  type StompSendOptions,
} from '../engine/internal.js';
import { messageOf, quote, StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import { readJson } from './json.js';
import { destinationOf, type Destinations } from './patterns.js';
import { decodePayload, encodePayload, requireTrueCharset, type Decoding } from './payloads.js';
import { isRecord, type StompRecordOptions } from './record.js';
import { EXPECTS_REPLY, MESSAGE_ID, REPLY_MARKER, REQUEST_TIMEOUT, type ReplyMarker } from './wire.js';

/** Nest 12's dispatch hook may attach `metadata`, such as a trace context. */
export type Packet = { pattern: unknown; data: unknown; id?: string; metadata?: Record<string, string> };

/** The part of a client's or a server's settings that the codec reads. */
export interface CodecSettings {
  readonly options: {
    readonly destinations?: Destinations;
    readonly namespace?: string;
    readonly serializer?: { serialize(packet: unknown): unknown };
    readonly deserializer?: { deserialize(body: Buffer, options: Record<string, unknown>): unknown };
    readonly bigIntegers?: 'number' | 'bigint';
  };
  readonly engine: { readonly maxFrameSize: number; readonly sendTimeout: number };
}

/** Where a reply goes. */
export interface ReplyTarget {
  readonly destination: string;
  readonly correlationId: string;
  readonly persistent: boolean;
}

/** Completed in place: a spread for each message costs more than its JSON. */
type Draft = { -readonly [Key in keyof OutgoingMessage]: OutgoingMessage[Key] };

const NO_OPTIONS: StompRecordOptions = {};

/** Turns Nest's values into messages and back, through the user's serializer and deserializer if there are any. */
export class Codec {
  // A random prefix and a count are as unique as a UUID for each message, at a fraction of the cost.
  private readonly idPrefix = `${randomBytes(12).toString('base64url')}.`;
  private ids = 0;
  private readonly replyDecoding: Decoding;

  constructor(
    private readonly settings: CodecSettings,
    private readonly reporter: { warnOnce(problem: string, detail: string): void },
  ) {
    this.replyDecoding = this.decodingOf('a reply');
  }

  nextId(): string {
    return this.idPrefix + (++this.ids).toString(36);
  }

  destinationOf(pattern: unknown): string {
    const { destinations, namespace } = this.settings.options;
    return destinationOf(pattern, destinations, namespace);
  }

  event(packet: Packet): Eventually<OutgoingMessage> {
    return this.encode(this.addressOf(packet), packet, 'data', (message) => {
      message.headers[MESSAGE_ID] ??= this.nextId();
      return message;
    });
  }

  request(packet: Packet, id: string, timeout: number): Eventually<OutgoingMessage> {
    packet.id = id;
    return this.encode(this.addressOf(packet), packet, 'data', (message, { persistent = false }) => {
      message.headers['correlation-id'] = id;
      message.headers[EXPECTS_REPLY] = 'true';
      message.headers[REQUEST_TIMEOUT] = String(timeout);
      // Not every broker can both delay a message and let it expire.
      if (!message.delay) message.timeToLive ??= timeout;
      message.persistent = persistent;
      return message;
    });
  }

  /** One value of a reply. Without a marker, it is the whole reply. */
  reply(target: ReplyTarget, response: unknown, marker?: 'next'): Eventually<OutgoingMessage> {
    const packet = { id: target.correlationId, response, isDisposed: marker === undefined };
    return this.encode(
      target.destination,
      packet,
      'response',
      (message, { persistent = target.persistent }) => {
        message.headers['correlation-id'] = target.correlationId;
        if (marker) message.headers[REPLY_MARKER] = marker;
        message.persistent = persistent;
        return message;
      },
    );
  }

  /** The frame that ends a reply. It is JSON whatever the serializer, so that every caller can read it. */
  replyEnding(target: ReplyTarget, marker: Exclude<ReplyMarker, 'next'>, json = ''): OutgoingMessage {
    const { destination, correlationId, persistent } = target;
    const headers = {
      'content-type': 'application/json',
      'correlation-id': correlationId,
      [REPLY_MARKER]: marker,
    };
    return { destination, headers, body: json, persistent };
  }

  /** Makes the function that gives the payloads of one subscription's events and requests. */
  decoderFor(destination: string): (message: StompMessage) => Eventually<unknown> {
    if (this.settings.options.deserializer) {
      return (message) =>
        this.deserialize(message).then((packet) => (has(packet, 'data') ? packet.data : packet));
    }
    const decoding = this.decodingOf(`a message of ${destination}`);
    return (message) => decodePayload(message, decoding);
  }

  /** What a reply holds. */
  response(message: StompMessage): Eventually<{ response?: unknown; err?: unknown }> {
    if (!this.settings.options.deserializer) return { response: decodePayload(message, this.replyDecoding) };
    return this.deserialize(message).then((packet) =>
      has(packet, 'response') || has(packet, 'err')
        ? packet
        : { response: has(packet, 'data') ? packet.data : packet },
    );
  }

  /** What a reply that is marked as an error holds. It is JSON whatever the deserializer. */
  error(message: StompMessage): unknown {
    const text = message.text();
    return readJson(text, this.replyDecoding) || text;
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

  private addressOf({ pattern, data }: Packet): string {
    const destination = this.destinationOf(pattern);
    if (data !== undefined && data !== null) return destination;
    const message = `The data for ${destination} is ${data}, which Nest does not send. Pass {} or ''.`;
    throw new StompError('STOMP_INVALID_MESSAGE', message);
  }

  private encode<Key extends string>(
    destination: string,
    packet: Record<Key, unknown> & { metadata?: StompHeaders },
    key: Key,
    complete: (message: Draft, options: StompRecordOptions) => OutgoingMessage,
  ): Eventually<OutgoingMessage> {
    const given = packet[key];
    const record = isRecord(given) ? given : undefined;
    const value = record ? record.data : given;
    const build = (payload: unknown, options = record?.options ?? NO_OPTIONS): OutgoingMessage =>
      complete(this.build(destination, payload, options, packet.metadata), options);

    const { serializer } = this.settings.options;
    if (!serializer) return build(value);
    return whenReady<unknown, OutgoingMessage>(
      serializer.serialize({ ...packet, [key]: value }),
      (result) => {
        if (!isRecord(result)) return build(result);
        const headers = { ...result.options.headers, ...record?.options.headers };
        return build(result.data, { ...result.options, ...record?.options, headers });
      },
    );
  }

  private build(
    destination: string,
    value: unknown,
    options: StompRecordOptions,
    metadata?: StompHeaders,
  ): OutgoingMessage {
    const { type, content } = encodePayload(value);
    const { priority } = options;
    const sendOptions: StompSendOptions =
      options === NO_OPTIONS && !metadata
        ? options
        : {
            ...options,
            headers: { ...metadata, ...options.headers, ...(priority !== undefined && { priority }) },
          };
    const message = toOutgoing(destination, content, sendOptions, this.settings.engine.maxFrameSize);
    if (options.headers) requireTrueCharset(message);
    message.headers['content-type'] ??= type;
    if (options.messageId !== undefined) message.headers[MESSAGE_ID] = options.messageId;
    return message;
  }

  private async deserialize(message: StompMessage): Promise<unknown> {
    const { destination: channel, headers } = message;
    const body = Buffer.from(message.bytes());
    try {
      return await this.settings.options.deserializer!.deserialize(body, { channel, headers });
    } catch (cause) {
      throw new StompError('STOMP_UNDECODABLE', `The deserializer failed: ${messageOf(cause)}`, { cause });
    }
  }
}

function has<Key extends string>(value: unknown, key: Key): value is Record<Key, unknown> {
  return typeof value === 'object' && value !== null && key in value;
}
