import { isPending, type Eventually } from '../../common/sequence.js';
import type { InflationBudget, StompMessage } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import type { Delivery } from './delivery.js';

/** Decodes messages' bodies, within the server's bound on what is inflated at once. */
export class PayloadReader {
  constructor(
    private readonly decode: (message: StompMessage) => Eventually<unknown>,
    private readonly budget: InflationBudget,
  ) {}

  /** A fresh payload, because a handler may have changed the last one. Call `release` when it is no longer used. */
  read(delivery: Delivery): Eventually<unknown> {
    const { message, peekedPayload } = delivery;
    delivery.peekedPayload = undefined;
    if (peekedPayload !== undefined) return peekedPayload;
    const room = this.budget.reserve(message);
    return room ? this.readWhenRoom(delivery, room) : this.decode(message);
  }

  release({ message }: Delivery): void {
    this.budget.release(message);
  }

  /** Reads the payload of a message that may have to wait. It is kept for the first attempt, unless it is inflated. */
  peek(delivery: Delivery): Eventually<unknown> {
    if (isCompressed(delivery)) return this.peekInflated(delivery);
    const payload = this.decode(delivery.message);
    if (isPending(payload)) return payload.then((value) => (delivery.peekedPayload = value));
    return (delivery.peekedPayload = payload);
  }

  private async readWhenRoom(delivery: Delivery, room: Promise<void>): Promise<unknown> {
    await new Promise<void>((resolve) => {
      delivery.suspend(resolve);
      void room.then(resolve);
    });
    delivery.releaseIfDraining();
    if (!delivery.isSettled) return this.decode(delivery.message);
    throw new StompError('STOMP_ABORTED', 'The message went back to the broker before its body was read.');
  }

  private async peekInflated(delivery: Delivery): Promise<unknown> {
    try {
      return await this.read(delivery);
    } finally {
      this.release(delivery);
    }
  }
}

export function isCompressed({ message }: Delivery): boolean {
  return message.headers['content-encoding'] !== undefined;
}
