import { jitteredDelay } from '../common/backoff.js';
import { aborted, onAbort } from '../common/waiting.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import { Confirmation } from './confirmation.js';
import type { Link } from './link.js';
import type { Operation, Outbox, Ticket } from './outbox.js';
import type { ReceiptWaiter } from './receipts.js';
import { Route, type RouteListener } from './route.js';
import type { Done } from './sending.js';
import type { SubscribeRequest } from './subscribe-options.js';

/** Slow, because on some brokers each refusal also ends the session of the other subscriptions. */
const RENEWAL_BACKOFF = { delay: 1000, maxDelay: 60_000, multiplier: 2 };
/** A SUBSCRIBE that was unconfirmed at the end of this many sessions in a row is taken for refused. */
const REFUSED_AFTER_LOSSES = 3;

export interface SubscriberOwner {
  readonly outbox: Outbox;
  isConnected(): boolean;
  report(error: StompError): void;
  forget(subscriber: Subscriber): void;
}

export interface SubscriberListener extends RouteListener {
  onRouteEnded(): void;
  onEnded(error?: StompError): void;
}

/** Keeps one subscription in force: subscribes on each new session, until it is stopped. */
export class Subscriber {
  listener!: SubscriberListener;
  private state: 'starting' | 'started' | 'stopped' = 'starting';
  private route: Route | undefined;
  /** Set while a SUBSCRIBE is unconfirmed. */
  private ticket: Ticket | undefined;
  private retryTimer: NodeJS.Timeout | undefined;
  private refusals = 0;
  private losses = 0;

  constructor(
    readonly id: string,
    readonly request: SubscribeRequest,
    readonly owner: SubscriberOwner,
  ) {}

  get active(): boolean {
    return this.ticket === undefined && this.route?.open === true;
  }

  async start(): Promise<void> {
    let stopListening!: () => void;
    const error = await new Promise<StompError | undefined>((resolve) => {
      this.subscribe((error) => {
        if (!error) this.state = 'started';
        resolve(error);
      });
      stopListening = onAbort(this.request.signal, (signal) => this.ticket?.fail(aborted(this.what, signal)));
    });
    stopListening();
    if (!error) return;
    this.end();
    throw error;
  }

  onConnect(): void {
    if (this.state === 'started' && !this.retryTimer) this.renew();
  }

  onDisconnect(error: StompError): void {
    if (this.route && this.ticket) this.losses++;
    this.route = undefined;
    if (this.state === 'started') this.ticket?.fail(error);
    this.listener.onRouteEnded();
  }

  /** Messages in `auto` mode are passed on until the broker has confirmed: it will not send them again. */
  async stop(headers: StompHeaders, signal: AbortSignal | undefined): Promise<void> {
    const { route } = this;
    const wasSubscribed = route?.open;
    this.state = 'stopped';
    route?.close();
    this.listener.onRouteEnded();
    try {
      if (!wasSubscribed) return;
      const confirmation = new Confirmation(route.link, `the end of ${this.what}`);
      await confirmation.write('UNSUBSCRIBE', { ...headers, id: this.id }).wait(signal);
    } catch (error) {
      if ((error as StompError).code !== 'STOMP_CONNECTION_LOST') throw error;
    } finally {
      this.end();
    }
  }

  end(error?: StompError): void {
    this.state = 'stopped';
    clearTimeout(this.retryTimer);
    this.route?.remove();
    this.ticket?.fail(
      new StompError('STOMP_CLOSED', `The subscription to ${this.request.destination} has ended.`),
    );
    this.owner.forget(this);
    this.listener.onEnded(error);
  }

  private get what(): string {
    return `the subscription to ${this.request.destination}`;
  }

  private renew(): void {
    this.subscribe((cause) => {
      if (!cause) this.refusals = this.losses = 0;
      if (!cause || this.state === 'stopped') return;
      if (cause.code === 'STOMP_CONNECTION_LOST' && this.losses < REFUSED_AFTER_LOSSES) return;
      const delay = jitteredDelay(RENEWAL_BACKOFF, this.refusals++);
      this.retryTimer = setTimeout(() => {
        this.retryTimer = undefined;
        if (this.owner.isConnected()) this.renew();
      }, delay);
      const message = `Could not subscribe again, and will retry in ${delay} ms. ${cause.message}`;
      this.owner.report(new StompError(cause.code, message, { cause }));
    });
  }

  private subscribe(done: Done): void {
    const operation: Operation = {
      size: 0,
      repeatable: true,
      describe: () => this.what,
      unprovenKeys: (link) => (link.dialect.admissionKey ? [] : undefined),
      write: (link, waiter) => this.write(link, waiter),
      finish: (error) => {
        this.ticket = undefined;
        if (error) this.abandonRoute(error);
        done(error);
      },
    };
    const ticket = this.owner.outbox.submit(operation);
    if (!ticket.finished) this.ticket = ticket;
  }

  private write(link: Link, waiter: ReceiptWaiter): string | undefined {
    const { request, id } = this;
    const headers: StompHeaders = { id, ...link.dialect.subscribeHeaders(request), ...request.headers };
    const receiptId = link.write(
      'SUBSCRIBE',
      headers,
      undefined,
      link.settings.receipts ? waiter : undefined,
    );
    this.route = new Route(link, id, request, this.listener);
    this.route.acksCumulatively = headers.ack === 'client';
    if (receiptId === undefined) waiter.onReceipt();
    return receiptId;
  }

  /** Unless it has refused, the broker may yet carry the SUBSCRIBE out. */
  private abandonRoute(error: StompError): void {
    if (this.route?.open && error.code !== 'STOMP_REFUSED')
      this.route.link.write('UNSUBSCRIBE', { id: this.id });
    this.route?.remove();
    this.route = undefined;
  }
}
