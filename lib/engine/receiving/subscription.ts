import { Fifo } from '../../common/fifo.js';
import * as check from '../../common/option-checks.js';
import { aborted, onAbort } from '../../common/waiting.js';
import { messageOf, quote, StompError } from '../../protocol/error.js';
import type { StompAckMode, StompHeaders } from '../../protocol/frame.js';
import type { StompMessage } from '../messages/message.js';
import type { StompFrameOptions, StompWaitOptions } from '../config/options.js';
import { userHeaders } from '../messages/outgoing.js';
import type { Subscriber } from './subscriber.js';

/** Takes a message. In `auto` mode, reading slows down while many returned promises are pending. */
export type StompMessageListener = (message: StompMessage) => unknown;

/** How long `receive()` waits. */
export interface StompReceiveOptions extends StompWaitOptions {
  /** Milliseconds, after which it rejects with `STOMP_TIMEOUT`. Default: no limit. */
  timeout?: number;
}

const OUTCOME_OF_SKIPPED: Record<StompAckMode, string> = {
  auto: 'is lost',
  client: 'the next cumulative ack may discard',
  'client-individual': 'stays unacknowledged',
};

const checkReceiveOptions = check.shape({ timeout: check.duration(), signal: check.object<AbortSignal>() });

/**
 * A subscription, renewed after every reconnect. A message goes to a waiting `receive()` or loop, else to
 * all listeners, and is kept while there is neither.
 */
export class StompSubscription implements AsyncIterable<StompMessage> {
  // Truly private, so that a logged subscription does not drag the connection and its passcode along.
  readonly #subscriber: Subscriber;
  private listeners: readonly StompMessageListener[] = [];
  private readonly buffered = new Fifo<StompMessage>();
  private readonly receivers = new Set<(outcome: StompMessage | StompError) => void>();
  private closedError: StompError | undefined;
  private unsubscribing: Promise<void> | undefined;

  /** @internal */
  constructor(subscriber: Subscriber) {
    this.#subscriber = subscriber;
    subscriber.listener = {
      onMessage: (message) => this.deliver(message),
      onSkipped: (...skipped) => this.reportSkipped(...skipped),
      onInterrupted: () => this.dropRedelivered(),
      onEnded: (error) => this.end(error),
    };
  }

  /** Identifies the subscription within its connection. */
  get id(): string {
    return this.#subscriber.id;
  }

  /** The destination that was subscribed to. */
  get destination(): string {
    return this.#subscriber.request.destination;
  }

  /** Whether the broker has confirmed the subscription on the current session. */
  get active(): boolean {
    return this.#subscriber.active;
  }

  /** @internal How many more messages can arrive before one is settled. */
  get room(): number {
    return this.#subscriber.room;
  }

  /** Adds a listener. It first gets the messages that were kept. */
  addListener(listener: StompMessageListener): this {
    this.listeners = [...this.listeners, check.callable<StompMessageListener>()(listener, 'listener')];
    while (this.listeners.length > 0 && this.buffered.length > 0) this.deliver(this.takeBuffered()!);
    return this;
  }

  /** Stops giving messages to `listener`. */
  removeListener(listener: StompMessageListener): this {
    this.listeners = this.listeners.filter((other) => other !== listener);
    return this;
  }

  /** The next message. Rejects with `STOMP_CLOSED` once the subscription has ended and none is left. */
  async receive(options: StompReceiveOptions = {}): Promise<StompMessage> {
    const { timeout, signal } = checkReceiveOptions(options, '');
    const outcome =
      (!signal?.aborted && (this.takeBuffered() ?? this.closedError)) || (await this.next(timeout, signal));
    if (outcome instanceof StompError) throw outcome;
    return outcome;
  }

  /** Yields messages until the subscription ends. Leaving the loop does not unsubscribe. */
  async *[Symbol.asyncIterator](): AsyncIterator<StompMessage> {
    for (;;) {
      const outcome = this.takeBuffered() ?? this.closedError ?? (await this.next());
      if (!(outcome instanceof StompError)) yield outcome;
      else if (outcome.code === 'STOMP_CLOSED') return;
      else throw outcome;
    }
  }

  /** Ends the subscription. Acknowledge first: what is unacknowledged now can no longer be settled. */
  async unsubscribe(options: StompFrameOptions & StompWaitOptions = {}): Promise<void> {
    const headers = userHeaders(options.headers, ['id', 'receipt']);
    return (this.unsubscribing ??= this.#subscriber.stop(headers, options.signal));
  }

  private deliver(message: StompMessage): void {
    if (this.receivers.size > 0) {
      const [first] = this.receivers;
      first!(message);
    } else if (this.listeners.length > 0) {
      for (const listener of this.listeners) this.call(listener, message);
    } else {
      if (this.isAuto) message.hold();
      this.buffered.push(message);
    }
  }

  private call(listener: StompMessageListener, message: StompMessage): void {
    try {
      const result = listener(message) as Promise<unknown> | undefined;
      if (typeof result?.then !== 'function') return;
      if (this.isAuto) message.hold();
      const release = (): void => void (this.isAuto && message.release());
      void result.then(release, (error) => {
        release();
        this.reportThrown(error);
      });
    } catch (error) {
      this.reportThrown(error);
    }
  }

  private next(timeout?: number, signal?: AbortSignal): Promise<StompMessage | StompError> {
    const what = `a message from ${this.destination}`;
    if (signal?.aborted) return Promise.resolve(aborted(what, signal));
    return new Promise((resolve) => {
      const receiver = (outcome: StompMessage | StompError): void => {
        this.receivers.delete(receiver);
        clearTimeout(timer);
        stopListening();
        resolve(outcome);
      };
      const expire = (): void =>
        receiver(new StompError('STOMP_TIMEOUT', `Waited ${timeout} ms for ${what}.`));
      const timer = timeout === undefined ? undefined : setTimeout(expire, timeout);
      const stopListening = onAbort(signal, (signal) => receiver(aborted(what, signal)));
      this.receivers.add(receiver);
    });
  }

  private get isAuto(): boolean {
    return this.#subscriber.request.ack === 'auto';
  }

  private takeBuffered(): StompMessage | undefined {
    const message = this.buffered.shift();
    if (this.isAuto) message?.release();
    return message;
  }

  /** Keeps only what the broker will not send again. */
  private dropRedelivered(): void {
    for (const message of this.buffered.takeAll()) {
      if (message.source.redelivers) message.release();
      else this.buffered.push(message);
    }
  }

  private end(error: StompError | undefined): void {
    this.closedError ??=
      error ?? new StompError('STOMP_CLOSED', `The subscription to ${this.destination} has ended.`);
    this.dropRedelivered();
    for (const receiver of this.receivers) receiver(this.closedError);
  }

  private reportThrown(cause: unknown): void {
    const message = `A listener on ${this.destination} failed: ${messageOf(cause)}`;
    this.#subscriber.owner.report(new StompError('STOMP_HANDLER_FAILED', message, { cause }));
  }

  private reportSkipped(cause: StompError, headers: StompHeaders, isKept: boolean): void {
    const outcome = OUTCOME_OF_SKIPPED[isKept ? this.#subscriber.request.ack : 'auto'];
    const message = `Skipped the message ${quote(headers['message-id'] ?? '')} of ${this.destination}, which ${outcome}.`;
    this.#subscriber.owner.report(new StompError(cause.code, `${message} ${cause.message}`, { cause }));
  }
}
