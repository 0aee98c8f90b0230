import { jitteredDelay } from '../../common/backoff.js';
import { aborted, onAbort } from '../../common/waiting.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { Session } from '../session/session.js';
import type { Operation, PendingSends, PendingSend } from '../sending/pending-sends.js';
import type { ReceiptWaiter } from '../session/receipts.js';
import { SessionSubscription, type MessageListener } from '../session/session-subscription.js';
import { unsubscribe } from '../session/unsubscribing.js';
import type { Done } from '../sending/operations.js';
import type { SubscribeRequest } from './subscribe-options.js';
import { SubscribePlan } from './subscribe-plan.js';

/** Retries are slow, because on some brokers each refusal also ends the session of the other subscriptions. */
const RENEWAL_BACKOFF = { delay: 1000, maxDelay: 60_000, multiplier: 2 };
/** A SUBSCRIBE that was unconfirmed at the end of this many sessions in a row is taken for refused. */
const REFUSED_AFTER_LOSSES = 3;

export interface SubscriberOwner {
  readonly pendingSends: PendingSends;
  readonly subscribers: ReadonlyMap<string, Subscriber>;
  isConnected(): boolean;
  report(error: StompError): void;
  forget(subscriber: Subscriber): void;
}

export interface SubscriberListener extends MessageListener {
  onInterrupted(): void;
  onEnded(error?: StompError): void;
}

/** Subscribes again on each new session, until it is stopped. */
export class Subscriber {
  listener!: SubscriberListener;
  private state: 'starting' | 'started' | 'stopped' = 'starting';
  private subscription: SessionSubscription | undefined;
  private readonly plan: SubscribePlan;
  /** Set while a SUBSCRIBE is unconfirmed. */
  private pendingSend: PendingSend | undefined;
  /** True while a SUBSCRIBE has been written, and not yet answered. */
  private isUnanswered = false;
  /** Resolves when the latest renewal has ended, well or badly. */
  private renewal: Promise<void> | undefined;
  private retryTimer: NodeJS.Timeout | undefined;
  private refusals = 0;
  private losses = 0;

  constructor(
    readonly id: string,
    readonly request: SubscribeRequest,
    readonly owner: SubscriberOwner,
  ) {
    this.plan = new SubscribePlan(request);
  }

  get active(): boolean {
    return this.pendingSend === undefined && this.subscription?.open === true;
  }

  get room(): number {
    return this.subscription?.room ?? this.request.prefetch;
  }

  get readsDeclaredQueue(): boolean {
    return this.plan.lastingAddress !== undefined;
  }

  async start(): Promise<void> {
    let stopListening!: () => void;
    const error = await new Promise<StompError | undefined>((resolve) => {
      this.subscribe((error) => {
        if (!error) this.state = 'started';
        resolve(error);
      });
      stopListening = onAbort(this.request.signal, (signal) =>
        this.pendingSend?.fail(aborted(this.what, signal)),
      );
    });
    stopListening();
    if (error) {
      this.end();
      throw error;
    }
    for (const topic of this.sameNamedTopics) await topic.avoidSameNamedQueue();
  }

  onConnect(): void {
    if (this.state === 'started' && !this.retryTimer) this.renew();
  }

  onDisconnect(error: StompError): void {
    if (this.isUnanswered) this.losses++;
    this.isUnanswered = false;
    this.plan.noteLoss(error);
    this.plan.position = this.subscription?.position ?? this.plan.position;
    this.subscription = undefined;
    if (this.state === 'started') this.pendingSend?.fail(error);
    this.listener.onInterrupted();
  }

  /** Messages in `auto` mode are passed on until the broker has confirmed: it will not send them again. */
  async stop(headers: StompHeaders, signal: AbortSignal | undefined): Promise<void> {
    const { subscription } = this;
    const wasSubscribed = subscription?.open;
    this.state = 'stopped';
    subscription?.close();
    this.listener.onInterrupted();
    try {
      if (wasSubscribed) await unsubscribe(subscription, headers, signal);
    } catch (error) {
      if ((error as StompError).code !== 'STOMP_CONNECTION_LOST') throw error;
    } finally {
      this.end();
    }
  }

  end(error?: StompError): void {
    this.state = 'stopped';
    clearTimeout(this.retryTimer);
    this.subscription?.remove();
    this.pendingSend?.fail(
      new StompError('STOMP_CLOSED', `The subscription to ${this.request.destination} has ended.`),
    );
    this.owner.forget(this);
    this.listener.onEnded(error);
  }

  private get what(): string {
    return `the subscription to ${this.request.destination}`;
  }

  private renew(): void {
    this.renewal = new Promise((resolve) => this.subscribe((cause) => resolve(this.onRenewed(cause))));
  }

  private onRenewed(cause: StompError | undefined): void {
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
  }

  private subscribe(done: Done): void {
    const operation: Operation = {
      size: 0,
      repeatable: true,
      describe: () => this.what,
      prepare: (session) => this.plan.prepare(session),
      // It goes alone. RabbitMQ does not say which frame it refuses, and Artemis can leave a consumer behind for good
      // if a SUBSCRIBE follows a refused frame.
      untriedRoutes: ({ dialect }) => (dialect.refusalEndsSession === 'yes' ? [] : undefined),
      write: (session, waiter) => this.write(session, waiter),
      finish: (error) => {
        this.pendingSend = undefined;
        this.isUnanswered = false;
        if (error) this.abandon(error);
        if (this.plan.mustRetryAfter(error) && this.state !== 'stopped') return this.subscribe(done);
        done(error);
        // It may have become known while the SUBSCRIBE was under way.
        if (this.plan.hasSameNamedQueue) void this.avoidSameNamedQueue();
      },
    };
    const send = this.owner.pendingSends.submit(operation);
    if (!send.finished) this.pendingSend = send;
  }

  private write(session: Session, waiter: ReceiptWaiter): string | undefined {
    const { subscription: replaced, plan } = this;
    const queue = session.dialect.sameNamedQueues?.queueOf(this.request);
    plan.hasSameNamedQueue ||=
      queue !== undefined && this.others.some(({ request }) => request.destination === queue);
    this.isUnanswered = true;

    const id = replaced ? session.nextId('apart') : this.id;
    const headers = { id, ...plan.headersFor(session) };
    const terms = {
      headers: { ...headers },
      queue: plan,
      onSameNamedQueue: () => void this.avoidSameNamedQueue(),
    };
    const receiptId = session.write(
      'SUBSCRIBE',
      headers,
      undefined,
      session.settings.receipts ? waiter : undefined,
    );
    this.subscription = new SessionSubscription(session, id, plan.spec, this.listener, terms);
    // Only now, so that the topic is never without a subscriber.
    replaced?.unsubscribe();
    if (receiptId === undefined) waiter.onReceipt();
    return receiptId;
  }

  private get others(): Subscriber[] {
    return [...this.owner.subscribers.values()];
  }

  /** The connection's subscriptions to a topic that the broker could mix up with this queue. */
  private get sameNamedTopics(): Subscriber[] {
    const rules = this.subscription?.dialect.sameNamedQueues;
    return rules
      ? this.others.filter(({ request }) => rules.queueOf(request) === this.request.destination)
      : [];
  }

  /** Replaces the subscription by one that reads the topic alone. */
  private avoidSameNamedQueue(): Promise<void> | undefined {
    this.plan.hasSameNamedQueue = true;
    const { subscription, state, pendingSend } = this;
    const isMixedUp = subscription?.open && !subscription.spec.hasSameNamedQueue;
    if (isMixedUp && state === 'started' && !pendingSend) this.renew();
    return this.renewal;
  }

  /** After a time-out the broker may still carry out the SUBSCRIBE, so it is undone. */
  private abandon(error: StompError): void {
    if (error.code !== 'STOMP_REFUSED') this.subscription?.unsubscribe();
    this.subscription?.remove();
    this.subscription = undefined;
  }
}
