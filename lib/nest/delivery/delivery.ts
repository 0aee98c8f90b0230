import { AsyncResource } from 'node:async_hooks';
import { systemClock, type Clock } from '../../common/clock.js';
import { attemptOf, type StompMessage } from '../../engine/internal.js';
import type { StompError } from '../../protocol/error.js';
import type { Handler } from './subscription-config.js';
import type { Reply } from './reply.js';
import { nextState, type DeliveryEvent, type DeliveryState } from './states.js';

const NO_HANDLERS: readonly Handler[] = [];

/** The attempt that is running for a delivery. */
export interface RunningAttempt {
  /** Aborts the handler's signal. */
  abort(reason: StompError): void;
  /** Also ends the attempt as a failure, without waiting for the handler. */
  cancel(reason: StompError): void;
}

/** One message on its way through the pipeline, until it is acknowledged or released to the broker. */
export class Delivery {
  readonly receivedAt = performance.now();
  /** The number of the attempt that is running or comes next, from 1. */
  attempt: number;
  running: RunningAttempt | undefined;
  /** Set for a request. */
  reply: Reply | undefined;
  /** The decoded body, for the next attempt only. */
  payload: unknown;
  /** The body as `orderBy` has read it, until the first attempt takes it. */
  peekedPayload: unknown;
  /** Each handler's own payload, if several handlers share the message and have contracts. */
  payloads: readonly unknown[] | undefined;
  /** Set if `orderBy` could not read the message. */
  unreadable: { readonly error: unknown } | undefined;
  /** The handlers of the next attempt. */
  handlers: readonly Handler[] = NO_HANDLERS;
  /** Its place among the messages that it must stay in order with. Undefined if no order is promised. */
  order: 'queued' | 'first' | undefined;
  hasSlot = false;
  /** True once an attempt has started in this process. */
  hasRun = false;
  /** When the attempt in progress began, by `performance.now()`. Undefined while no handler runs. */
  runStartedAt: number | undefined;
  /** True once it has been acknowledged because its handlers succeeded. */
  succeeded = false;

  #state: DeliveryState = 'waiting';
  #onResume: (() => void) | undefined;
  #isSleeping = false;
  /** Its own asynchronous context, so that no AsyncLocalStorage passes from one message to the next. */
  readonly #scope = new AsyncResource('StompDelivery');

  constructor(
    readonly message: StompMessage,
    private readonly draining: AbortSignal,
    readonly clock: Clock = systemClock,
  ) {
    this.attempt = attemptOf(message);
  }

  /** Notices a lost session at once. The engine reports the loss a moment later. */
  get state(): DeliveryState {
    const { source } = this.message;
    const isLost = source.redelivers && !source.open;
    return (isLost && nextState(this.#state, 'connectionLost')) || this.#state;
  }

  get isSettled(): boolean {
    const { state } = this;
    return state === 'acknowledged' || state === 'released';
  }

  /** An ordered message must not go to the back of its queue. */
  get isOrdered(): boolean {
    return this.order !== undefined;
  }

  /** True if the broker has delivered the message before, to this process or to another. */
  get isRedelivered(): boolean {
    return this.message.headers.redelivered === 'true';
  }

  get isDraining(): boolean {
    return this.draining.aborted;
  }

  /** Returns false if the current state ignores the event. */
  apply(event: DeliveryEvent): boolean {
    const state = nextState(this.state, event);
    if (!state) return false;
    this.#state = state;
    if (state === 'running') this.hasRun = true;
    if (state === 'acknowledged') this.message.ack();
    return true;
  }

  /**
   * During shutdown, gives a waiting message back to the broker, because its failure may be due to the
   * shutdown. A plain topic's message is kept, because the broker would forget it.
   */
  releaseIfDraining(): void {
    if (this.isDraining && this.message.source.redelivers) this.apply('shutdown');
  }

  /** Replaces the message by the copy that `send` has the broker confirm. If that fails, nothing changes. */
  async replace(send: () => Promise<void>): Promise<void> {
    if (!this.apply('copy')) return;
    try {
      await send();
    } catch (error) {
      this.apply('copyFailed');
      throw error;
    }
    this.apply('copyConfirmed');
  }

  /** True while it only waits: for its turn, for a timer of the clock, or for other messages. */
  get isSuspended(): boolean {
    return this.#onResume !== undefined;
  }

  /** Waits for `resume()`. That is also called when the delivery is released. */
  suspend(onResume: () => void): void {
    this.#onResume = onResume;
  }

  resume(): void {
    const onResume = this.#onResume;
    this.#onResume = undefined;
    if (onResume) this.enter(onResume);
  }

  /** Runs `work` in the asynchronous context of this delivery. */
  enter<Result>(work: () => Result): Result {
    return this.#scope.runInAsyncScope(work);
  }

  /** Resolves after `ms`, or earlier if the delivery is released or the server drains. */
  async sleep(ms: number): Promise<void> {
    if (this.isDraining || this.isSettled) return;
    const timer = this.clock.setTimer(ms, () => this.resume(), this.message);
    this.#isSleeping = true;
    await new Promise<void>((resolve) => this.suspend(resolve));
    this.#isSleeping = false;
    timer.cancel();
  }

  /** Call it after a lost connection or at shutdown. It ends the wait of a released delivery, and a sleep. */
  interrupt(): void {
    this.releaseIfDraining();
    if (this.isSettled || (this.#isSleeping && this.isDraining)) this.resume();
  }
}
