import * as check from '../common/option-checks.js';
import type { StompHeaderValues } from '../engine/internal.js';

/** By a registered symbol, so that the ESM and CommonJS copies of this package know each other's records. */
const RECORD = Symbol.for('nestjs-stomp-transport.record');

/** What `StompRecordBuilder` has set. */
export interface StompRecordOptions {
  /** Further headers. Default: none. */
  readonly headers?: StompHeaderValues;
  /** Default: the broker's. */
  readonly priority?: number;
  /** Milliseconds after which the broker may drop the message. Default: never, or a request's time-out. */
  readonly timeToLive?: number;
  /** Milliseconds for which the broker holds the message back. Default 0. */
  readonly delay?: number;
  /** Default: `true` for events, `false` for requests. */
  readonly persistent?: boolean;
  /** The `x-message-id`. Default: a fresh one for each event. */
  readonly messageId?: string;
  /** Milliseconds that a request waits for each reply. Default: `requestTimeout`. */
  readonly timeout?: number;
}

/** A payload with the way to send it. Give it to `emit()` or `send()`, or return it from a handler. */
export interface StompRecord<Data = unknown> {
  /** Only `StompRecordBuilder` makes one. A literal of the same shape is an ordinary payload. */
  readonly [RECORD]: true;
  /** The payload. */
  readonly data: Data;
  /** How it is sent. */
  readonly options: StompRecordOptions;
}

export function isRecord(value: unknown): value is StompRecord {
  return typeof value === 'object' && value !== null && RECORD in value;
}

/** Builds a `StompRecord`. */
export class StompRecordBuilder<Data = unknown> {
  private options: StompRecordOptions = {};

  constructor(private data?: Data) {}

  /** Replaces the payload. */
  setData(data: Data): this {
    this.data = data;
    return this;
  }

  /** Adds headers to those set before. */
  setHeaders(headers: StompHeaderValues): this {
    return this.set({ headers: { ...this.options.headers, ...check.object()(headers, 'headers') } });
  }

  /** 0 to 9 on ActiveMQ and Artemis, up to 255 on RabbitMQ. The queue must be set up for priorities. */
  setPriority(priority: number): this {
    return this.set({ priority: check.integer(0, 255)(priority, 'priority') });
  }

  /** Milliseconds after which the broker may drop the message. Default: never, or a request's time-out. */
  setTimeToLive(ms: number): this {
    return this.set({ timeToLive: check.integer(1, Number.MAX_SAFE_INTEGER)(ms, 'timeToLive') });
  }

  /** Milliseconds for which the broker holds the message back. Sending fails on a broker that cannot. */
  setDelay(ms: number): this {
    return this.set({ delay: check.duration()(ms, 'delay') });
  }

  /** Whether the message survives a restart of the broker. Default: `true` for events, `false` for requests. */
  setPersistent(persistent = true): this {
    return this.set({ persistent: check.boolean(persistent, 'persistent') });
  }

  /** The id by which consumers drop duplicates, such as an outbox row's. Default: a fresh one for each event. */
  setMessageId(id: string): this {
    return this.set({ messageId: check.nonEmptyString(check.headerValue(id, 'messageId'), 'messageId') });
  }

  /** Milliseconds that this request waits for its first reply, and between replies. Default: `requestTimeout`. */
  setTimeout(ms: number): this {
    return this.set({ timeout: check.duration(1)(ms, 'timeout') });
  }

  /** The record, to give to `emit()` or `send()`, or to return from a handler. */
  build(): StompRecord<Data> {
    return { [RECORD]: true, data: this.data as Data, options: this.options };
  }

  private set(options: StompRecordOptions): this {
    this.options = { ...this.options, ...options };
    return this;
  }
}
