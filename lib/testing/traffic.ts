import type { StompBroker } from '../broker/broker.js';
import type { StompBrokerMessage } from '../broker/events.js';
import { TopicIndex } from '../broker/topics.js';
import { decodeText, decompress } from '../engine/internal.js';
import { decodePayload } from '../messaging/payloads.js';
import { DEFAULT_MAX_FRAME_SIZE, type StompFrame, type StompHeaders } from '../protocol/frame.js';
import { ATTEMPT, FAILURE_HEADERS, MESSAGE_ID, PUBLISHED_TO } from '../protocol/transport-headers.js';
import type { ManualClock } from './manual-clock.js';

/** A message that has passed through the test kit's broker. */
export interface StompTestMessage<Data = unknown> {
  /** Where it was sent to, such as `/queue/orders.placed`. */
  readonly destination: string;
  /** Its headers, as the sender gave them. */
  readonly headers: Readonly<StompHeaders>;
  /** The body as its `content-type` says, or the bytes if it cannot be decoded. No deserializer is applied. */
  readonly data: Data;
}

/** A delayed message, or one that waits for its retry, on the test kit's manual clock. */
export interface StompScheduledMessage<Data = unknown> extends StompTestMessage<Data> {
  /** The milliseconds by which the clock must be advanced to release it. */
  readonly dueIn: number;
}

/** Sorts what passes through a broker into what the application has emitted, acknowledged and given up. */
export class Traffic {
  readonly emitted: StompTestMessage[] = [];
  readonly acked: StompTestMessage[] = [];
  readonly deadLettered: StompTestMessage[] = [];
  /** The ids of the messages that the test itself has sent, and that the broker has yet to report. */
  private readonly sentByTest = new Set<string>();
  /** The ids of messages that a retry or a dead letter has replaced, whose acks do not count. Each group adds its own. */
  private readonly replacedByCopy: string[] = [];

  constructor(
    broker: StompBroker,
    private readonly bigIntegers: () => 'number' | 'bigint' | undefined,
  ) {
    broker.on('message', (message) => this.onMessage(message));
    broker.on('ack', (message) => this.onAck(message));
  }

  /** For the `trace` option of the test's own client. */
  readonly noteSentByTest = (direction: 'in' | 'out', frame: StompFrame): void => {
    if (direction === 'out' && frame.command === 'SEND') this.sentByTest.add(idOf(frame));
  };

  /** The subject of a timer is a message, either the broker's or one that a consumer holds. */
  heldBy(clock: ManualClock): StompScheduledMessage[] {
    return clock.pending.flatMap(({ subject, dueAt }) =>
      subject ? [{ ...this.decode(subject as StompBrokerMessage), dueIn: dueAt - clock.now() }] : [],
    );
  }

  private decode({ destination: address, headers, body }: StompBrokerMessage): StompTestMessage {
    // A copy that was sent straight to a group's queue still counts for its topic.
    const destination = headers[PUBLISHED_TO] ?? address;
    const bytes = (): Buffer => decompress(body, headers, DEFAULT_MAX_FRAME_SIZE);
    try {
      const readable = { headers, bytes, text: () => decodeText(bytes(), headers) };
      return { destination, headers, data: decodePayload(readable, { bigIntegers: this.bigIntegers() }) };
    } catch {
      return { destination, headers, data: Buffer.from(body) };
    }
  }

  private onMessage(message: StompBrokerMessage): void {
    const { headers } = message;
    if (this.sentByTest.delete(idOf(message)) || isInternal(message)) return;
    const isRetry = ATTEMPT in headers;
    const isDeadLetter = !isRetry && FAILURE_HEADERS.failedAt in headers;
    if (isRetry || isDeadLetter) this.replacedByCopy.push(idOf(message));
    if (!isRetry) (isDeadLetter ? this.deadLettered : this.emitted).push(this.decode(message));
  }

  private onAck(message: StompBrokerMessage): void {
    if (isInternal(message)) return;
    const index = this.replacedByCopy.indexOf(idOf(message));
    if (index === -1) this.acked.push(this.decode(message));
    else this.replacedByCopy.splice(index, 1);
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
function isInternal({ destination, headers }: StompBrokerMessage): boolean {
  const hasId = MESSAGE_ID in headers || 'correlation-id' in headers;
  return /^\/(?:remote-)?temp-queue\//.test(destination) || (destination.endsWith('.crashes') && !hasId);
}
