import { Deadlines } from '../common/deadlines.js';
import { Fifo } from '../common/fifo.js';
import { StompError } from '../protocol/error.js';
import type { Link, Loss } from './link.js';
import { receiptTimeout, refused, type ReceiptWaiter } from './receipts.js';
import type { Settings } from './settings.js';

/** What was in flight each time the session ended may be the reason. It is then sent alone, and at last given up. */
const SUSPECT_AFTER_LOSSES = 3;
const FAIL_AFTER_LOSSES = 5;
const MAX_ADMITTED_KEYS = 10_000;

/** Something to have a broker confirm, on whichever session is up. */
export interface Operation {
  /** The memory it holds, in bytes. */
  readonly size: number;
  /** Whether it is written again when the session ends before its receipt. */
  readonly repeatable: boolean;
  describe(): string;
  /** Whatever the session needs first. Asked again once the promise has resolved. */
  prepare?(link: Link): Promise<void> | undefined;
  /** Set if it has to go alone on this session, so that a refusal can only be its own: the keys it will prove. */
  unprovenKeys(link: Link): readonly string[] | undefined;
  /** Gives the id of the receipt that it asked for. Without one, it answers `waiter` itself. */
  write(link: Link, waiter: ReceiptWaiter): string | undefined;
  /** Called exactly once. */
  finish(error?: StompError): void;
}

/** An operation's way through the outbox. */
export class Ticket implements ReceiptWaiter {
  deadline = 0;
  losses = 0;
  /** It may be what ends sessions, and so goes alone. */
  isSuspect = false;
  finished = false;
  /** Set while it is in flight. */
  link: Link | undefined;
  receiptId: string | undefined;
  proves: readonly string[] | undefined;

  constructor(
    private readonly outbox: Outbox,
    readonly operation: Operation,
  ) {}

  onReceipt(): void {
    this.receiptId = undefined;
    if (this.proves && this.link) {
      const { admitted } = this.link;
      if (admitted.size > MAX_ADMITTED_KEYS) admitted.clear();
      for (const key of this.proves) admitted.add(key);
    }
    this.outbox.finish(this);
  }

  onRefusal(error: StompError): void {
    this.fail(refused(this.operation.describe(), error));
  }

  /** Stops waiting. What has not been written yet never will be. */
  fail(error: StompError): void {
    this.outbox.finish(this, error);
  }
}

/** Carries operations to the broker in order, across reconnects, each within `sendTimeout`. */
export class Outbox {
  /** Why there is no session, for the errors of those who wait for one. */
  outage: StompError | undefined;
  private readonly unfinished: Deadlines<Ticket>;
  private readonly waiting = new Fifo<Ticket>();
  private link: Link | undefined;
  /** Nothing else is written while this is prepared, or is in flight alone. */
  private blocker: Ticket | undefined;
  private inFlight = 0;
  private bytes = 0;
  private pumping = false;
  private onEmpty: (() => void) | undefined;

  constructor(private readonly settings: Settings) {
    this.unfinished = new Deadlines(settings.sendTimeout, (ticket) => ticket.fail(this.timeoutOf(ticket)));
  }

  submit(operation: Operation): Ticket {
    const ticket = new Ticket(this, operation);
    this.bytes += operation.size;
    this.unfinished.add(ticket);
    if (!this.link && operation.size > 0 && this.bytes > this.settings.maxPendingBytes) {
      ticket.fail(this.overflowOf(operation));
    } else {
      this.waiting.push(ticket);
      this.pump();
    }
    return ticket;
  }

  /** Starts writing to `link`. What `restore` submits goes before what has been waiting. */
  attach(link: Link, restore: () => void): void {
    const waited = this.waiting.takeAll();
    this.outage = undefined;
    restore();
    for (const ticket of waited) this.waiting.push(ticket);
    this.link = link;
    this.pump();
  }

  /** Tells whether the loss is explained: by a refusal, or by an operation that ends every session. */
  detach({ error, refusal }: Loss): boolean {
    const tickets = this.unfinished.list();
    const flying = tickets.filter((ticket) => ticket.link);
    this.link = this.blocker = undefined;
    this.outage = error;
    this.inFlight = 0;
    this.waiting.takeAll();
    for (const ticket of tickets) {
      ticket.link = ticket.receiptId = undefined;
      this.waiting.push(ticket);
    }
    for (const ticket of flying) {
      if (refusal !== 'attributed') ticket.losses++;
      ticket.isSuspect ||= refusal === 'anonymous' || ticket.losses >= SUSPECT_AFTER_LOSSES;
      if (ticket.operation.repeatable && ticket.losses < FAIL_AFTER_LOSSES) continue;
      ticket.fail(lossOf(ticket, error));
    }
    return refusal !== undefined || flying.some(({ losses }) => losses >= FAIL_AFTER_LOSSES);
  }

  /** Resolves when nothing is left unfinished. */
  drained(): Promise<void> {
    return this.unfinished.size === 0
      ? Promise.resolve()
      : new Promise((resolve) => (this.onEmpty = resolve));
  }

  failAll(errorFor: (what: string) => StompError): void {
    this.link = undefined;
    for (const ticket of this.unfinished.list()) ticket.fail(errorFor(ticket.operation.describe()));
  }

  finish(ticket: Ticket, error?: StompError): void {
    if (ticket.finished) return;
    ticket.finished = true;
    this.unfinished.delete(ticket);
    this.bytes -= ticket.operation.size;
    if (ticket.link) this.inFlight--;
    if (ticket.link && ticket.receiptId !== undefined) {
      ticket.link.receipts.take(ticket.receiptId);
      // It was given up, and the broker may still refuse it.
      if (error?.code !== 'STOMP_REFUSED') ticket.link.hasBlindSends = true;
    }
    if (this.blocker === ticket) this.blocker = undefined;
    ticket.operation.finish(error);
    if (this.unfinished.size === 0) this.onEmpty?.();
    this.pump();
  }

  /** Writes as much as may be written now. */
  pump(): void {
    if (this.pumping) return;
    this.pumping = true;
    try {
      for (let ticket; (ticket = this.waiting.peek()); this.waiting.shift()) {
        if (!ticket.finished && !this.tryWrite(ticket)) break;
      }
    } finally {
      this.pumping = false;
    }
  }

  /** Tells whether the ticket's turn is over. */
  private tryWrite(ticket: Ticket): boolean {
    const { link } = this;
    const { operation } = ticket;
    if (!link?.open || link.congested || this.blocker) return false;
    try {
      const preparation = operation.prepare?.(link);
      if (preparation) {
        this.blockFor(ticket, link, preparation);
        return false;
      }
      ticket.proves = operation.unprovenKeys(link);
      if (ticket.proves || ticket.isSuspect) {
        if (this.inFlight > 0) return false;
        this.blocker = ticket;
      }
      ticket.link = link;
      this.inFlight++;
      ticket.receiptId = operation.write(link, ticket);
    } catch (error) {
      ticket.onRefusal(error as StompError);
    }
    return true;
  }

  private blockFor(ticket: Ticket, link: Link, preparation: Promise<void>): void {
    this.blocker = ticket;
    preparation.then(
      () => {
        if (this.link === link && this.blocker === ticket) this.blocker = undefined;
        this.pump();
      },
      (error: StompError) => error.code !== 'STOMP_CONNECTION_LOST' && ticket.fail(error),
    );
  }

  private timeoutOf({ operation }: Ticket): StompError {
    const { sendTimeout } = this.settings;
    if (this.link) return receiptTimeout(operation.describe(), this.link.info.endpoint, sendTimeout);
    const why = this.outage?.message ?? `${this.settings.endpoints[0]!.label} has not answered yet.`;
    const message = `No connection came for ${operation.describe()} within sendTimeout (${sendTimeout} ms). ${why}`;
    return new StompError('STOMP_TIMEOUT', message, { cause: this.outage });
  }

  private overflowOf(operation: Operation): StompError {
    const message =
      `There is no room for ${operation.describe()}: the connection is down, and what waits for it has ` +
      `reached maxPendingBytes (${this.settings.maxPendingBytes}). Send it later, or raise that limit.`;
    return new StompError('STOMP_OVERFLOW', message, { cause: this.outage });
  }
}

function lossOf({ operation, losses }: Ticket, cause: StompError): StompError {
  const unconfirmed = `before ${operation.describe()} was confirmed`;
  const problem = operation.repeatable
    ? `${losses} times ${unconfirmed}. The broker may be refusing it without a word: see its log.`
    : `${unconfirmed}.`;
  const message = `The connection was lost ${problem} ${cause.message}`;
  return new StompError('STOMP_CONNECTION_LOST', message, { cause });
}
