import {
  Send,
  StompConnection,
  type OutgoingMessage,
  type StompConnectionOptions,
} from '../engine/internal.js';
import type { StompError, StompErrorCode } from '../protocol/error.js';

const MAX_IN_FLIGHT = 200;
/** After this many refusals in a row, the fault is taken to be the destination's and not the messages'. */
const MAX_REFUSALS = 20;
/** After one of these errors, every later copy would fail too. */
const FATAL_ERRORS: readonly StompErrorCode[] = [
  'STOMP_TIMEOUT',
  'STOMP_CLOSED',
  'STOMP_UNREACHABLE',
  'STOMP_LOGIN_REFUSED',
];

/**
 * Sends copies in order, many at a time. It has a connection of its own, opened on first use: a refusal can
 * end a session, and a receipt must not wait behind the messages that are being read.
 */
export class PipelinedSender {
  private connection: Promise<StompConnection> | undefined;
  private readonly inFlight = new Set<Promise<void>>();
  private readonly refusals = new Map<string, { count: number; error: StompError }>();
  private failure: Error | undefined;
  private onRoom: (() => void) | undefined;

  constructor(private readonly options: StompConnectionOptions) {}

  /** Resolves when there is room for the next. `done` is called once the broker has confirmed or refused it. */
  async send(copy: OutgoingMessage, done: (error?: StompError) => void): Promise<void> {
    const connection = await (this.connection ??= this.connect());
    if (this.failure) throw this.failure;
    const refusals = this.refusals.get(copy.destination);
    if (refusals && refusals.count >= MAX_REFUSALS) return done(refusals.error);

    const sending = this.confirm(connection, copy)
      .then(done)
      .catch((error: Error) => void (this.failure ??= error))
      .finally(() => {
        this.inFlight.delete(sending);
        this.onRoom?.();
      });
    this.inFlight.add(sending);
    if (this.inFlight.size >= MAX_IN_FLIGHT) await new Promise<void>((resolve) => (this.onRoom = resolve));
  }

  /** Resolves when every copy so far has its outcome. */
  async flush(): Promise<void> {
    await Promise.all(this.inFlight);
    if (this.failure) throw this.failure;
  }

  async close(): Promise<void> {
    const connection = await this.connection?.catch(() => undefined);
    await connection?.close();
  }

  private async connect(): Promise<StompConnection> {
    const connection = new StompConnection(this.options);
    // Each failure also reaches the copy that it concerns.
    connection.on('error', () => {});
    await connection.open();
    return connection;
  }

  private async confirm(connection: StompConnection, copy: OutgoingMessage): Promise<StompError | undefined> {
    try {
      await connection.confirmed((done) => connection.submit(new Send(copy, true, done)));
      this.refusals.delete(copy.destination);
      return undefined;
    } catch (thrown) {
      const error = thrown as StompError;
      if (FATAL_ERRORS.includes(error.code)) throw error;
      const count = (this.refusals.get(copy.destination)?.count ?? 0) + 1;
      if (error.code === 'STOMP_REFUSED') this.refusals.set(copy.destination, { count, error });
      return error;
    }
  }
}
