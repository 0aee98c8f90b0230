import { copyOf, copyRiskOf, type AddedHeaders, type StompMessage } from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import { FAILURE_HEADERS, MESSAGE_ID } from '../protocol/transport-headers.js';
import type { OpenQueue } from './open-queue.js';
import type { RunMarker } from './run-marker.js';

/** About what a broker holds for a message besides its body. */
const OVERHEAD_BYTES = 1024;

/**
 * Keeps the messages that were only read in their queue. Most are left unacknowledged. If the broker would then
 * give them up or stop delivering, they are requeued instead: a confirmed copy goes to the end, and then the ack.
 */
export class Requeuer {
  /** True once a message has been requeued because the broker might have given it up. */
  hasMetDeliveryLimit = false;
  private unacknowledgedBytes = 0;
  /** Once one is requeued, so are all behind it, which keeps their order. */
  private isRequeueing = false;
  private isLimited: Promise<boolean> | undefined;
  private firstError: StompError | undefined;

  constructor(
    private readonly queue: OpenQueue,
    private readonly marker: RunMarker,
  ) {}

  async keep(message: StompMessage): Promise<void> {
    if (this.marker.isOwnCopy(message.headers)) return this.leave(message);
    this.isRequeueing ||= await this.mustRequeue(message);
    if (!this.isRequeueing) return this.leave(message);
    const done = (error?: StompError): void => {
      if (!error) return message.ack();
      this.firstError ??= error;
      this.leave(message);
    };
    const added = { ...this.brokerRecordOf(message), ...this.marker.headers };
    // A dead letter that the transport wrote is a copy already, so one more copy is no different.
    const risk =
      FAILURE_HEADERS.origin in message.headers
        ? undefined
        : (message.missingBody ?? copyRiskOf(message, this.queue.address, added));
    if (risk)
      return this.isPastByteLimit ? done(new StompError('STOMP_UNSUPPORTED', risk)) : this.leave(message);
    let copy;
    try {
      copy = copyOf(message, this.queue.address, added);
    } catch (error) {
      return done(error as StompError);
    }
    await this.queue.sender.send(copy, done);
  }

  /** Throws if a message that needed requeueing could only be left. */
  throwIfFailed(): void {
    const cause = this.firstError;
    if (!cause) return;
    const message =
      `Could not requeue what was read from ${this.queue.label}. This broker drops messages that are read too ` +
      `often, or stops delivering when too many are open. Requeueing needs the right to send there. ${cause.message}`;
    throw new StompError(cause.code, message, { cause });
  }

  /** A copy would lose the broker's record of where its own dead letter came from, and would get a new id. */
  private brokerRecordOf({ headers }: StompMessage): AddedHeaders {
    const rules = this.queue.rules.deadLetters;
    const record = Object.fromEntries((rules?.headers ?? []).map((name) => [name, headers[name]]));
    const id = rules?.read(headers)?.id;
    return id && !headers[MESSAGE_ID] ? { ...record, [MESSAGE_ID]: id } : record;
  }

  private get isPastByteLimit(): boolean {
    return this.unacknowledgedBytes > (this.queue.rules.maxUnacknowledgedBytes ?? Infinity);
  }

  private leave(message: StompMessage): void {
    this.unacknowledgedBytes += message.body.length + OVERHEAD_BYTES;
    this.queue.reader.leave(message);
  }

  private async mustRequeue({ headers }: StompMessage): Promise<boolean> {
    const { address, dialect, rules, inspector } = this.queue;
    if (rules.isNearDeliveryLimit?.(headers, dialect)) return (this.hasMetDeliveryLimit = true);
    if (!this.isPastByteLimit) return false;
    return (this.isLimited ??= inspector.isLimited(address));
  }
}
