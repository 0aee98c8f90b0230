import { timeOut } from '../common/waiting.js';
import {
  SendRequest,
  StompConnection,
  toOutgoing,
  type BrowsingRules,
  type MessageListener,
  type QueueQuestions,
  type QueueState,
  type StompConnectionOptions,
} from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';

const REPLY_TIMEOUT_MS = 5000;

/** Asks the broker about its queues. No question takes a message or delivers one. */
export class QueueInspector {
  private readonly answers = new Map<string, Promise<boolean | undefined>>();

  constructor(
    private readonly connection: StompConnection,
    private readonly options: StompConnectionOptions,
    private readonly rules: BrowsingRules,
  ) {}

  /** Undefined if the broker will not say. */
  exists(address: string): Promise<boolean | undefined> {
    return this.askOnce('hasQueue', address);
  }

  /** Whether a filter or a divert applies to the queue. Undefined if the broker will not say. */
  isFiltered(address: string): Promise<boolean | undefined> {
    return this.askOnce('isFiltered', address);
  }

  /** Whether the broker may stop delivering from this queue past `maxUnacknowledgedBytes`. */
  async isLimited(address: string): Promise<boolean> {
    return (await this.askOnce('isLimited', address)) ?? true;
  }

  async stateOf(address: string): Promise<QueueState> {
    const { rules } = this;
    if (!rules.stateOf) return { exists: await this.exists(address) };
    return this.ask((broker) => rules.stateOf!(address, broker));
  }

  private async askOnce(
    question: 'hasQueue' | 'isFiltered' | 'isLimited',
    address: string,
  ): Promise<boolean | undefined> {
    const key = `${question} ${address}`;
    const answer =
      this.answers.get(key) ?? this.ask(async (broker) => this.rules[question]?.(address, broker));
    this.answers.set(key, answer);
    return answer;
  }

  private async ask<Answer>(question: (broker: QueueQuestions) => Promise<Answer>): Promise<Answer> {
    let management: ManagementClient | undefined;
    try {
      return await question({
        checkAccess: (destination) => this.connection.checkAccess({ use: 'subscribe', destination }),
        request: (destination, headers) =>
          (management ??= new ManagementClient(this.options)).request(destination, headers),
      });
    } finally {
      await management?.close();
    }
  }
}

/** Makes one request at a time. It has a connection of its own, because a refusal may end the session. */
class ManagementClient implements MessageListener {
  private readonly connection: StompConnection;
  private readonly opened: Promise<void>;
  private pendingReply: { resolve(reply: string): void; reject(error: StompError): void } | undefined;

  constructor(options: StompConnectionOptions) {
    // The broker's management is outside every namespace.
    this.connection = new StompConnection({ ...options, namespace: undefined, reconnect: false });
    // Each failure also rejects the request.
    this.connection.on('error', () => {});
    this.opened = this.connection.open();
  }

  async request(destination: string, headers: StompHeaders): Promise<string> {
    await this.opened;
    const message = toOutgoing(
      destination,
      '',
      { headers, persistent: false },
      this.connection.settings.maxFrameSize,
    );
    const stopTimer = timeOut(REPLY_TIMEOUT_MS, () => {
      this.onSkipped(new StompError('STOMP_TIMEOUT', `${destination} did not reply.`));
      // A late reply would be taken for that of the next request.
      void this.close();
    });
    return new Promise<string>((resolve, reject) => {
      this.pendingReply = { resolve, reject };
      this.connection.submit(new SendRequest(message, true, this, (error) => error && reject(error)));
    }).finally(stopTimer);
  }

  onMessage({ body }: { body: Buffer }): void {
    this.pendingReply?.resolve(body.toString());
  }

  onSkipped(error: StompError): void {
    this.pendingReply?.reject(error);
  }

  close(): Promise<void> {
    return this.connection.close();
  }
}
