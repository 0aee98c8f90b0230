import { certainRefusal, unsupported } from '../../dialects/checks.js';
import type { ExistingQueueRules, QueueResolution, SubscriptionSpec } from '../../dialects/dialect.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import type { QueueFacts } from '../flow-control/byte-window.js';
import type { Session } from '../session/session.js';

interface Answer {
  readonly session: Session;
  readonly resolution: QueueResolution;
  /** True if it comes from an earlier session, and the broker has not been asked. */
  readonly isAssumed?: boolean;
}

/** Decides what a subscription's next SUBSCRIBE says, from what was asked for and what earlier sessions have shown. */
export class SubscribePlan implements QueueFacts {
  admitsConsumers: boolean | undefined;
  /** True once a queue is known to have this topic's name, on a broker that mixes the two up. */
  hasSameNamedQueue = false;
  /** On a stream: the headers that read on where the previous session stopped. */
  position: StompHeaders | undefined;
  /** The address that declares nothing, if the last SUBSCRIBE needed it and later ones will. */
  lastingAddress: string | undefined;
  /** The text of the ERROR that ended the previous session. */
  private lossReason = '';
  private isDeclared = false;
  private hasSubscribed = false;
  private isQueueMissing = false;
  /** What the broker has said about the way to the queue. It holds for one SUBSCRIBE on that session. */
  private answer: Answer | undefined;

  constructor(private readonly asked: SubscriptionSpec) {}

  get spec(): SubscriptionSpec {
    const address = this.answer?.resolution.address ?? this.asked.destination;
    return { ...this.asked, hasSameNamedQueue: this.hasSameNamedQueue, address };
  }

  /** Returns a promise while the queue is being made or asked about. Throws if the broker cannot do what is asked. */
  prepare(session: Session): Promise<void> | undefined {
    if (this.answer?.session !== session) this.answer = undefined;
    const { refusal } = this.answer?.resolution ?? {};
    if (refusal !== undefined) throw certainRefusal(refusal);
    this.headersFor(session);

    const { dialect, prober } = session;
    const declaration = this.isDeclared ? undefined : dialect.durableQueue?.(this.asked);
    // The real SUBSCRIBE reports any failure. If the session ends meanwhile, the next one tries again.
    if (declaration) return prober.ask(declaration).then(() => void (this.isDeclared ||= session.open));
    const rules = dialect.existingQueues;
    if (rules) this.answer ??= this.assumeAnswer(session, rules);
    if (!rules || this.answer || !this.mustAskFirst(session, rules)) return undefined;
    return rules.resolveSubscription(prober.ask, this.asked).then((resolution) => {
      if (session.open) this.answer = { session, resolution };
      session.existingQueues.noteResolution(resolution);
    });
  }

  /** The headers of the SUBSCRIBE, but for its id. */
  headersFor({ dialect }: Session): StompHeaders {
    const { spec } = this;
    if (spec.group !== undefined && !spec.destination.startsWith('/topic/') && !dialect.groupsExchanges) {
      const remedy = 'The option "group" is for topics, and for the exchanges of RabbitMQ.';
      throw unsupported('This broker', `share ${spec.destination} within a group`, remedy);
    }
    const headers = { ...dialect.subscribeHeaders(spec), ...spec.headers, ...this.position };
    return { ...headers, destination: this.answer?.resolution.address ?? headers.destination! };
  }

  noteLoss({ cause }: StompError): void {
    this.lossReason = (cause instanceof StompError && cause.brokerMessage) || '';
  }

  /** Takes the outcome of a SUBSCRIBE. Returns true if another must follow at once. */
  mustRetryAfter(error: StompError | undefined): boolean {
    const { answer } = this;
    const brokerMessage = error?.brokerMessage ?? '';
    this.answer = undefined;
    this.hasSubscribed ||= !error;
    this.lastingAddress = !error && answer?.resolution.isLasting ? answer.resolution.address : undefined;
    // If the position is refused, the queue is no stream: a sender had set the header.
    if (Object.keys(this.position ?? {}).some((name) => brokerMessage.includes(name)))
      this.position = undefined;
    if (answer?.isAssumed) return error?.code === 'STOMP_REFUSED';
    // Without an answer to the probe, the queue was read as it is. A queue that is missing has nothing to lose.
    const rules = answer?.session.dialect.existingQueues;
    this.isQueueMissing =
      answer?.resolution.address !== undefined &&
      rules!.isMissing(brokerMessage) &&
      rules!.isQueueAtRisk(this.asked);
    return this.isQueueMissing;
  }

  /**
   * Asking about a declared queue costs a login or two, because the answers are refusals. So the subscriptions that
   * open a session go by what the previous one has shown. If one of them finds its queue missing, all of them ask.
   */
  private assumeAnswer(session: Session, rules: ExistingQueueRules): Answer | undefined {
    const { asked, lastingAddress, lossReason } = this;
    this.lastingAddress = undefined;
    this.lossReason = '';
    if (rules.isMissing(lossReason)) return undefined;
    const address =
      !this.hasSubscribed && rules.isForbiddenDeclaration(lossReason)
        ? rules.existingAddressOf(asked.destination, asked.headers)
        : lastingAddress;
    if (address === undefined) return undefined;
    return { session, resolution: { address, isLasting: true }, isAssumed: true };
  }

  /** Asking takes a second socket, so it is left out where a refusal is unlikely and would cost nobody else. */
  private mustAskFirst(session: Session, rules: ExistingQueueRules): boolean {
    if (this.isQueueMissing) return false;
    const wouldDisturb = !this.hasSubscribed && session.receivers.size > 0;
    return wouldDisturb || session.existingQueues.areExpected || rules.isQueueAtRisk(this.asked);
  }
}
