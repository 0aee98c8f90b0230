// The one place that chooses a connection. Each ordered stream of frames asks once, and keeps the answer.
//
// Most brokers need one connection. Where a refused SEND ends the session, it would also end the deliveries and
// the reply queue of that session, so whatever may be refused takes a second connection.
import type { OutgoingMessage, StompConnection, StompConnectionOptions } from '../../engine/internal.js';
import type { StompHeaders, StompVersion } from '../../protocol/frame.js';
import type { ConnectionRole } from '../reporter.js';
import { LazyConnection } from './lazy-connection.js';

const MAX_REMEMBERED_DESTINATIONS = 10_000;
/** RabbitMQ 4 ends the session over a frame of 4 MiB, with no ERROR. */
const MAX_UNCONFIRMED_REPLY = 1024 * 1024;

type OnCreated = (connection: StompConnection, role: ConnectionRole) => void;

/** How the frames of one reply are sent. */
export interface ReplyChannel {
  readonly connection: StompConnection;
  readonly receipt: boolean;
  /** Called when the broker has confirmed a frame. */
  readonly onConfirmed?: () => void;
}

abstract class Connections {
  /** Some brokers show this only with their first refusal. Once true, it stays so. */
  protected refusalEndsSession = false;
  private readonly created: LazyConnection[] = [];

  constructor(
    protected readonly options: StompConnectionOptions,
    private readonly onCreated: OnCreated,
  ) {}

  /** Those that have been opened on demand. */
  get opened(): StompConnection[] {
    return this.created.flatMap(({ current }) => current ?? []);
  }

  async close(gracePeriod: number): Promise<void> {
    await Promise.all(this.created.map((connection) => connection.close(gracePeriod)));
  }

  protected lazy(role: ConnectionRole, options = this.options): LazyConnection {
    const lazy = new LazyConnection(options, (connection) => this.follow(connection, role));
    this.created.push(lazy);
    return lazy;
  }

  protected follow(connection: StompConnection, role: ConnectionRole): void {
    let known: string | undefined;
    connection.on('connect', () => {
      known = connection.dialect?.refusalEndsSession;
      this.refusalEndsSession ||= known === 'yes';
    });
    connection.on('disconnect', ({ brokerMessage }) => {
      this.refusalEndsSession ||= known === 'perhaps' && brokerMessage !== undefined;
    });
    this.onCreated(connection, role);
  }
}

export class ClientConnections extends Connections {
  readonly main = this.lazy('main');
  private readonly second = this.lazy('auxiliary');
  private events: LazyConnection | undefined;
  private hasRequested = false;
  /** The connection of each destination whose first request is unconfirmed. */
  private readonly firstRequests = new Map<string, LazyConnection>();
  private readonly accepted = new Set<string>();

  /** Always the same connection, which keeps events in order. */
  forEvents(): StompConnection {
    this.events ??= this.hasRequested && this.refusalEndsSession ? this.second : this.main;
    return this.events.get();
  }

  /** The first request to a destination may be refused, so it avoids the connection of pending requests. */
  forRequest(destination: string, othersArePending: boolean): StompConnection {
    this.hasRequested = true;
    if (!this.refusalEndsSession) return this.main.get();
    const [usual, other] = this.events === this.main ? [this.second, this.main] : [this.main, this.second];
    if (this.accepted.has(destination)) return usual.get();
    const chosen = this.firstRequests.get(destination) ?? (othersArePending ? other : usual);
    this.firstRequests.set(destination, chosen);
    return chosen.get();
  }

  noteRequest(destination: string, wasAccepted: boolean): void {
    if (this.firstRequests.size > 0) this.firstRequests.delete(destination);
    if (!wasAccepted) this.accepted.delete(destination);
    else if (this.accepted.add(destination).size > MAX_REMEMBERED_DESTINATIONS) this.accepted.clear();
  }
}

export class ServerConnections extends Connections {
  private readonly second = this.lazy('auxiliary');
  private readonly replies = this.lazy('auxiliary');
  private refusableReplies: LazyConnection | undefined;
  /** True once the broker has accepted a reply to a temporary queue, and so will accept the next. */
  private mayReply = false;
  private isClosed = false;

  constructor(
    readonly consuming: StompConnection,
    private readonly consumesEvents: boolean,
    options: StompConnectionOptions,
    onCreated: OnCreated,
  ) {
    super(options, onCreated);
    this.follow(consuming, 'main');
    // The account's rights may have changed.
    consuming.on('disconnect', () => (this.mayReply = false));
  }

  /** For emits, commits, retry copies and dead letters. */
  forConfirmedSends(): StompConnection {
    return this.refusalEndsSession && !this.isClosed ? this.second.get() : this.consuming;
  }

  /**
   * A refused reply must not end the session of other handlers. `isRisky` is true for a stream, whose later frames
   * are unknown, and for a redelivered request, whose reply may have ended the last session.
   */
  forReply({ body, headers, persistent, delay }: OutgoingMessage, isRisky: boolean): ReplyChannel {
    const { consuming } = this;
    const { dialect, settings } = consuming;
    const receipt = settings.receipts;
    if (this.isClosed) return { connection: consuming, receipt };
    if (dialect?.refusesLateReplies && !hasCarriageReturn(headers)) {
      return { connection: this.forRefusableReplies(dialect.versionThatSurvivesErrors), receipt };
    }
    if (
      isRisky ||
      persistent ||
      delay ||
      dialect?.refusesLateReplies ||
      body.length >= MAX_UNCONFIRMED_REPLY
    ) {
      // An unknown broker shows only with its first refusal whether that ends the session.
      const mayEndSession = persistent && dialect?.refusalEndsSession === 'perhaps' && !settings.createStream;
      return { connection: mayEndSession ? this.second.get() : this.forConfirmedSends(), receipt };
    }
    // A broker that is short of memory stops reading a connection that sends. The events' acks must get through.
    const mayBlockEvents = this.consumesEvents && dialect?.sendCanBlockSession;
    if (this.refusalEndsSession && !this.mayReply && receipt) {
      return { connection: this.replies.get(), receipt, onConfirmed: () => (this.mayReply = true) };
    }
    // The right to reply covers all temporary queues, so the usual reply needs no receipt.
    return { connection: mayBlockEvents ? this.replies.get() : consuming, receipt: false };
  }

  override close(gracePeriod: number): Promise<void> {
    this.isClosed = true;
    return super.close(gracePeriod);
  }

  /** At `version`, one refused reply does not hold up the others with a reconnect. The user's own versions win. */
  private forRefusableReplies(version: StompVersion | undefined): StompConnection {
    const versions = this.options.versions ?? (version && [version]);
    return (this.refusableReplies ??= this.lazy('auxiliary', { ...this.options, versions })).get();
  }
}

/** Only STOMP 1.2 can carry one in a header. */
function hasCarriageReturn(headers: StompHeaders): boolean {
  for (const name in headers) if (headers[name]!.includes('\r') || name.includes('\r')) return true;
  return false;
}
