import type { StompBroker } from '../broker/broker.js';
import type { StompBrokerMessage } from '../broker/events.js';
import { decodeText, decompress } from '../engine/body.js';
import { decodePayload } from '../nest/codec/payloads.js';
import { MESSAGE_ID } from '../nest/codec/wire.js';
import { DEFAULT_MAX_FRAME_SIZE, type StompFrame, type StompHeaders } from '../protocol/frame.js';

/** A message that has passed through the test kit's broker. */
export interface StompTestMessage<Data = unknown> {
  readonly destination: string;
  readonly headers: Readonly<StompHeaders>;
  /** The payload as a handler would get it, or the bytes if they cannot be decoded. */
  readonly data: Data;
}

/** Sorts what passes through a broker into what the application has emitted, acknowledged and given up. */
export class Traffic {
  readonly emitted: StompTestMessage[] = [];
  readonly acked: StompTestMessage[] = [];
  readonly deadLettered: StompTestMessage[] = [];
  /** The ids of what the test itself has sent, each until it has been seen once. */
  private readonly own = new Set<string>();
  /** The ids whose next ack only hands the message over to a copy of it. */
  private readonly replaced = new Set<string>();

  constructor(broker: StompBroker) {
    broker.on('message', (message) => this.onMessage(message));
    broker.on('ack', (message) => {
      if (!isReply(message) && !this.replaced.delete(idOf(message))) this.acked.push(view(message));
    });
  }

  /** For the `trace` option of the test's own client. */
  readonly noteOwn = (direction: 'in' | 'out', frame: StompFrame): void => {
    if (direction === 'out' && frame.command === 'SEND') this.own.add(idOf(frame));
  };

  private onMessage(message: StompBrokerMessage): void {
    const { headers } = message;
    if (this.own.delete(idOf(message)) || isReply(message)) return;
    const isRetry = 'x-retry-attempt' in headers;
    const isDeadLetter = !isRetry && 'x-failed-at' in headers;
    if (isRetry || isDeadLetter) this.replaced.add(idOf(message));
    if (!isRetry) (isDeadLetter ? this.deadLettered : this.emitted).push(view(message));
  }
}

function idOf({ headers, body }: Pick<StompBrokerMessage, 'headers' | 'body'>): string {
  return headers[MESSAGE_ID] ?? headers['correlation-id'] ?? body.toString('latin1');
}

function isReply({ destination }: StompBrokerMessage): boolean {
  return /^\/(?:remote-)?temp-queue\//.test(destination);
}

function view({ destination, headers, body }: StompBrokerMessage): StompTestMessage {
  const bytes = (): Buffer => decompress(body, headers, DEFAULT_MAX_FRAME_SIZE);
  try {
    return {
      destination,
      headers,
      data: decodePayload({ headers, bytes, text: () => decodeText(bytes(), headers) }),
    };
  } catch {
    return { destination, headers, data: Buffer.from(body) };
  }
}
