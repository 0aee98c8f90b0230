import { isPending, Sequence, whenReady, type Eventually } from '../../common/sequence.js';
import type { Done, OutgoingMessage, StompMessage } from '../../engine/internal.js';
import type { Codec, Packet } from '../../messaging/codec.js';
import type { SendTracer } from '../../messaging/send-tracer.js';
import type { Emit, TransactionScope } from './transaction-scope.js';

type Reject = (error: unknown) => void;

/** Takes events through the send path, and passes them in order to a connection or to the current transaction. */
export class EventSender {
  /**
   * The events that wait for a serializer or a schema, and those behind them. Each handled message has a queue of
   * its own, so that it holds up no other. A client's events share one.
   */
  private readonly waiting = new Map<StompMessage | undefined, Sequence>();
  private unconfirmed = 0;

  constructor(
    private readonly codec: Codec,
    private readonly tracer: SendTracer,
    private readonly send: (message: OutgoingMessage, done: Done) => void,
  ) {}

  get isBusy(): boolean {
    return this.unconfirmed > 0 || this.waiting.size > 0;
  }

  /** Resolves when a client's events have all been encoded. Undefined if they have been already. */
  get encoding(): Promise<void> | undefined {
    return this.waiting.get(undefined)?.pending;
  }

  /**
   * Resolves on the broker's receipt, or at once if a transaction holds the event. `cause` is the message whose
   * context emits it.
   */
  emit(packet: Packet, scope: TransactionScope | undefined, cause?: StompMessage): Promise<void> {
    return new Promise((resolve, reject) => {
      if (scope?.hold(() => this.encodeToHold(packet, cause))) return resolve();
      const message = this.codec.event(packet, cause?.headers);
      if (isPending(message) || this.waiting.has(cause)) this.submitInTurn(message, cause, resolve, reject);
      else this.submit(message, resolve, reject);
    });
  }

  private encodeToHold(packet: Packet, cause: StompMessage | undefined): Eventually<Emit> {
    return whenReady(this.codec.event(packet, cause?.headers), (message) => ({
      message,
      span: this.tracer.startSend(message),
    }));
  }

  private submitInTurn(
    message: Eventually<OutgoingMessage>,
    cause: StompMessage | undefined,
    resolve: () => void,
    reject: Reject,
  ): void {
    const queue = this.waiting.get(cause) ?? new Sequence();
    this.waiting.set(cause, queue);
    queue.add(
      () => message,
      (ready) => {
        if (!queue.pending) this.waiting.delete(cause);
        this.submit(ready, resolve, reject);
      },
      (error) => {
        if (!queue.pending) this.waiting.delete(cause);
        reject(error);
      },
    );
  }

  private submit(message: OutgoingMessage, resolve: () => void, reject: Reject): void {
    const span = this.tracer.startSend(message);
    this.unconfirmed++;
    this.send(message, (error) => {
      this.unconfirmed--;
      span?.end(error);
      if (error) reject(error);
      else resolve();
    });
  }
}
