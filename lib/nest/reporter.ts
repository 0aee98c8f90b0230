import type { LoggerService } from '@nestjs/common';
import type { Observer } from 'rxjs';
import { Emitter } from '../common/emitter.js';
import { warningForUnknownBroker, type StompConnection, type StompMessage } from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import { StompStatus, type StompEvents } from './events.js';
import { headersForLog, inLogContextOf } from './message-log.js';
import { reasonOf } from './reason.js';

export type ConnectionRole = 'main' | 'auxiliary';

/** The server and the client of one module share this, so that only one of them logs each warning. */
export interface Warnings {
  readonly ofOptions: readonly string[];
  readonly logged: Set<string>;
}

/** Tells the log, the event listeners and `status` what happens to a server or a client. */
export class Reporter extends Emitter<StompEvents> {
  private readonly warned = new Set<string>();
  private logged = new Set<string>();

  constructor(
    readonly logger: LoggerService,
    private readonly status: Observer<StompStatus>,
    /** The headers that a line about a message shows. */
    private readonly propagate: readonly string[] = [],
  ) {
    super();
  }

  error(error: StompError): void {
    this.logger.error(error.message);
    this.emit('error', error);
  }

  /** Logs a problem that would otherwise fill the log. `problem` is a sentence without its full stop. */
  warnOnce(problem: string, detail: string): void {
    if (this.warned.has(problem)) return;
    this.warned.add(problem);
    this.logger.warn(`${problem}: ${detail}`);
  }

  /** Call it before the first connection. The application's logger may not be in place at construction. */
  start({ ofOptions, logged }: Warnings): void {
    this.logged = logged;
    for (const warning of ofOptions) this.warnFirstTime(warning);
  }

  /** Logs a line about one message, with its propagated headers and in its handler's asynchronous context. */
  warnAbout(message: StompMessage, text: string): void {
    inLogContextOf(message, () => void this.logger.warn(text + headersForLog(message, this.propagate)));
  }

  /** Reports `cause` as the reason for `what`, a sentence without its full stop. It may be `about` one message. */
  failure(what: string, cause: unknown, about?: StompMessage): void {
    const code = cause instanceof StompError ? cause.code : 'STOMP_HANDLER_FAILED';
    const headers = about ? headersForLog(about, this.propagate) : '';
    const error = new StompError(code, `${what}: ${reasonOf(cause)}${headers}`, { cause });
    if (about) inLogContextOf(about, () => this.error(error));
    else this.error(error);
  }

  /** Reports a connection's errors. Only the main one's disconnects are logged: another's show as failed sends. */
  follow(connection: StompConnection, role: ConnectionRole): void {
    connection.on('error', (error) => this.error(error));
    connection.on('brokerError', (error, frame) => this.emit('brokerError', error, frame));
    connection.onWarning((warning) => this.warnFirstTime(warning));
    connection.onUntracedError(
      ({ brokerMessage }) =>
        void this.logger.warn(
          `The broker refused a reply, or another message whose receipt is not awaited: ${brokerMessage}`,
        ),
    );
    connection.onStall((stall) => {
      if (stall) this.logger.warn(stall.message);
      else if (connection.connected) this.logger.log(`${connection.info?.endpoint} is confirming again.`);
    });
    if (role === 'main') this.followStatus(connection);
  }

  private warnFirstTime(warning: string): void {
    if (!this.logged.has(warning)) this.logger.warn(warning);
    this.logged.add(warning);
  }

  private followStatus(connection: StompConnection): void {
    let lostAt: number | undefined;
    let lastFailure = '';

    connection.on('connect', (info) => {
      const { dialect, settings } = connection;
      const warning = dialect && !settings.dialect && warningForUnknownBroker(dialect, info.server);
      if (warning) this.warnFirstTime(warning);
      this.status.next(StompStatus.CONNECTED);
      this.emit('connect', info);
    });
    connection.on('disconnect', (error) => {
      lostAt = performance.now();
      this.logger.warn(error.message);
      this.status.next(StompStatus.DISCONNECTED);
      this.emit('disconnect', error);
      if (connection.settings.reconnect.attempts > 0) this.status.next(StompStatus.RECONNECTING);
    });
    connection.on('connectFailed', ({ code, message }) => {
      // At start-up, say that the broker is unreachable. During an outage that is known, so say only other causes.
      const isNews = lostAt === undefined ? code === 'STOMP_UNREACHABLE' : code !== 'STOMP_UNREACHABLE';
      if (isNews && lastFailure !== code) this.logger.warn(message);
      lastFailure = code;
    });
    connection.on('reconnect', (info) => {
      lastFailure = '';
      this.logger.log(`Reconnected to ${info.endpoint} after ${Math.round(performance.now() - lostAt!)} ms.`);
      this.emit('reconnect', info);
    });
    connection.on('close', (error) => {
      // A first connect that fails has a caller to go to.
      if (error && lostAt !== undefined) this.error(error);
      this.status.next(StompStatus.DISCONNECTED);
      this.emit('close', error);
    });
  }
}
