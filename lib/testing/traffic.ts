import type { StompBroker } from '../broker/broker.js';
import type { StompBrokerMessage } from '../broker/events.js';
import { TopicIndex } from '../broker/topics.js';
import { ATTEMPT, decodeText, decompress, PUBLISHED_TO } from '../engine/internal.js';
import { decodePayload } from '../messaging/payloads.js';
import { MESSAGE_ID } from '../messaging/wire.js';
import { DEFAULT_MAX_FRAME_SIZE, type StompFrame, type StompHeaders } from '../protocol/frame.js';

/** A message that has passed through the test kit's broker. */
export interface StompTestMessage<Data = unknown> {
  /** Where it was sent to, such as `/queue/orders.placed`. */
  readonly destination: string;
  /** Its headers, as the sender gave them. */
  readonly headers: Readonly<StompHeaders>;
  /** The body as its `content-type` says, or the bytes if it cannot be decoded. No deserializer is applied. */
  readonly data: Data;
}

/** Sorts what passes through a broker into what the application has emitted, acknowledged and given up. */
export class Traffic {
  readonly emitted: StompTestMessage[] = [];
  readonly acked: StompTestMessage[] = [];
  readonly deadLettered: StompTestMessage[] = [];
  /** The ids of what the test itself has sent, each until it has been seen once. */
  private readonly own = new Set<string>();
  /** An id for each coming ack that only hands a message over to its copy. Groups can have one each. */
  private readonly replaced: string[] = [];

  constructor(broker: StompBroker) {
    broker.on('message', (message) => this.onMessage(message));
    broker.on('ack', (message) => this.onAck(message));
  }

  /** For the `trace` option of the test's own client. */
  readonly noteOwn = (direction: 'in' | 'out', frame: StompFrame): void => {
    if (direction === 'out' && frame.command === 'SEND') this.own.add(idOf(frame));
  };

  private onMessage(message: StompBrokerMessage): void {
    const { headers } = message;
    if (this.own.delete(idOf(message)) || isPlumbing(message)) return;
    const isRetry = ATTEMPT in headers;
    const isDeadLetter = !isRetry && 'x-failed-at' in headers;
    if (isRetry || isDeadLetter) this.replaced.push(idOf(message));
    if (!isRetry) (isDeadLetter ? this.deadLettered : this.emitted).push(view(message));
  }

  private onAck(message: StompBrokerMessage): void {
    if (isPlumbing(message)) return;
    const index = this.replaced.indexOf(idOf(message));
    if (index === -1) this.acked.push(view(message));
    else this.replaced.splice(index, 1);
  }
}

/** Whether a handler of `subscribed`, which may hold wildcards, would get what is sent to `destination`. */
export function isWithin(subscribed: string, destination: string): boolean {
  const [wanted, given] = [subscribed, destination].map((path) => /^\/topic\/(.+)/s.exec(path)?.[1]);
  if (wanted === undefined || given === undefined) return subscribed === destination;
  const index = new TopicIndex<string>();
  index.add(wanted, subscribed);
  return [...index.match(given)].length > 0;
}

function idOf({ headers, body }: Pick<StompBrokerMessage, 'headers' | 'body'>): string {
  return headers[MESSAGE_ID] ?? headers['correlation-id'] ?? body.toString('latin1');
}

/** True for a reply, and for a record in the journal of `maxCrashes`, which has no id as an event would. */
function isPlumbing({ destination, headers }: StompBrokerMessage): boolean {
  const hasId = MESSAGE_ID in headers || 'correlation-id' in headers;
  return /^\/(?:remote-)?temp-queue\//.test(destination) || (destination.endsWith('.crashes') && !hasId);
}

function view({ destination: address, headers, body }: StompBrokerMessage): StompTestMessage {
  // A copy that was moved to the back of a group's queue still counts for its topic.
  const destination = headers[PUBLISHED_TO] ?? address;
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
