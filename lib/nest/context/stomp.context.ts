import type { ArgumentsHost } from '@nestjs/common';
import { BaseRpcContext } from '@nestjs/microservices';
import { messageIdOf, type StompMessage } from '../../engine/internal.js';
import type { EventData, PatternOrContract } from '../../messaging/typed-calls.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { rememberLogContext } from '../message-log.js';
import type { StompAckAction } from './failure.js';
import { ReadOnlyControl, type HandlerControl } from './handler-control.js';

/**
 * Chooses by the handler's own exception. `undefined` leaves the choice to the default policy, which dead-letters a
 * `StompPermanentException` and a payload that validation has refused, and retries all else.
 */
export type StompAckPolicy = (error: unknown, context: StompContext) => StompAckAction | undefined;

/** @internal An exception as it was thrown, before a filter could mask it. */
export interface CaughtException {
  readonly error: unknown;
  readonly by: 'interceptor' | 'filters';
  /** The policy of the `StompAckInterceptor` that caught it. */
  readonly policy?: StompAckPolicy;
}

/** The message that a handler is running for, and the ways to settle it. */
export class StompContext extends BaseRpcContext<[message: StompMessage, pattern: string]> {
  /** @internal */
  exception: CaughtException | undefined;
  readonly #control: HandlerControl;

  /** @internal */
  constructor(
    args: [message: StompMessage, pattern: string],
    control: HandlerControl = new ReadOnlyControl(1),
  ) {
    super(args);
    this.#control = control;
  }

  /** The message as it arrived. Settle it through this context, not through its own methods. */
  getMessage(): StompMessage {
    return this.args[0];
  }

  /** The handler's pattern. An object pattern is given as JSON, as on Nest's own transports. */
  getPattern(): string {
    return this.args[1];
  }

  /** The headers of the message. */
  getHeaders(): StompHeaders {
    return this.args[0].headers;
  }

  /** Where the message was sent to. For a wildcard pattern, that is the one topic. */
  getDestination(): string {
    return this.args[0].destination;
  }

  /** Which run this is, from 1. It starts again when the broker redelivers after a lost connection. */
  getAttempt(): number {
    return this.#control.number;
  }

  /**
   * The key for dropping duplicates: `x-message-id`, else an id from the broker or a foreign sender that
   * survives redelivery, else `undefined`.
   */
  getMessageId(): string | undefined {
    return messageIdOf(this.args[0]);
  }

  /**
   * A signal for this run. It is aborted by `timeout`, by the loss of the message's connection, at the end of
   * `gracePeriod`, and when the time-out of a request's caller has passed.
   */
  getSignal(): AbortSignal {
    return this.#control.signal;
  }

  /** The headers, under the name by which Nest's instrumentation asks for them. */
  getMetadata(): StompHeaders {
    return this.getHeaders();
  }

  /** Acknowledges the message now, or in a transaction with the commit. The first `ack` or `nack` counts. */
  ack(): void {
    this.#control.ack();
  }

  /** Counts this run as a failure. It is retried by default, and with `requeue: false` dead-lettered at once. */
  nack({
    requeue = true,
    reason = 'The handler called nack().',
  }: { requeue?: boolean; reason?: string } = {}): void {
    rememberLogContext(this.args[0]);
    this.#control.nack(reason, requeue ? 'retry' : 'dead-letter');
  }

  /** Not for calling. It lets a subclass or a test double declare a narrower payload. */
  emit(pattern: never, data: never, unused: never): Promise<void>;
  /** Sends an event. The message is not acknowledged before the broker has it, and fails if the emit does. */
  emit<Input = unknown, Kind = unknown>(
    pattern: PatternOrContract<Kind, Input>,
    data: EventData<Kind, Input>,
  ): Promise<void>;
  emit(pattern: unknown, data: unknown): Promise<void> {
    return this.#control.emit(pattern, data);
  }

  /**
   * Commits the emits made while `work` runs together with the ack of an event, as soon as `work` has
   * succeeded. Under `@StompTransactional()` it joins that transaction.
   */
  transaction<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    return this.#control.transaction(work);
  }

  /** @internal The first one counts, because it is the nearest to the handler. */
  noteException(exception: CaughtException): void {
    if (this.exception) return;
    this.exception = exception;
    rememberLogContext(this.args[0]);
  }

  /** @internal */
  get control(): HandlerControl {
    return this.#control;
  }
}

/** @internal Undefined for HTTP and for other transports. */
export function stompContextOf(host: ArgumentsHost): StompContext | undefined {
  const context: unknown = host.getArgByIndex(1);
  return context instanceof StompContext ? context : undefined;
}
