import { Sequence, whenReady, type Eventually } from '../../common/sequence.js';
import type { Done, OutgoingMessage } from '../../engine/internal.js';
import type { Codec, Packet } from '../../messaging/codec.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { Emit, TransactionScope } from './transaction-scope.js';

/** Encodes events, and passes them in order to a connection or to the current transaction. */
export class EventSender {
  readonly sequence = new Sequence();
  private unconfirmed = 0;

  constructor(
    private readonly codec: Codec,
    private readonly telemetry: Telemetry,
    private readonly send: (message: OutgoingMessage, done: Done) => void,
  ) {}

  get isBusy(): boolean {
    return this.unconfirmed > 0 || this.sequence.pending !== undefined;
  }

  /** Resolves on the broker's receipt, or at once if a transaction holds the event. */
  emit(packet: Packet, scope: TransactionScope | undefined): Promise<void> {
    const make = (): Eventually<Emit> =>
      whenReady(this.codec.event(packet), (message) => ({
        message,
        span: this.telemetry.startSend(message),
      }));

    return new Promise((resolve, reject) => {
      if (scope?.hold(make)) return resolve();
      const send = ({ message, span }: Emit): void => {
        this.unconfirmed++;
        this.send(message, (error) => {
          this.unconfirmed--;
          span?.end(error);
          if (error) reject(error);
          else resolve();
        });
      };
      this.sequence.add(make, send, reject);
    });
  }
}
