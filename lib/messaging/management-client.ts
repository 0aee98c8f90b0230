import { timeOut } from '../common/waiting.js';
import {
  SendRequest,
  StompConnection,
  toOutgoing,
  type MessageListener,
  type StompConnectionOptions,
  type StompMessage,
} from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';

const REPLY_TIMEOUT_MS = 5000;

/**
 * Talks to a broker's management address, and gives the replies in the order of their arrival. It opens a
 * connection of its own on first use, because a refusal may end the session.
 */
export class ManagementClient implements MessageListener {
  private connection: Promise<StompConnection> | undefined;
  private readonly replies: string[] = [];
  private onReply: (() => void) | undefined;

  constructor(private readonly options: StompConnectionOptions) {}

  async request(destination: string, headers: StompHeaders): Promise<string> {
    const connection = await this.connect();
    const message = toOutgoing(
      destination,
      '',
      { headers, persistent: false },
      connection.settings.maxFrameSize,
    );
    await connection.confirmed((done) => connection.submit(new SendRequest(message, true, this, done)));
    return this.nextReply();
  }

  async whileSubscribed<Answer>(topic: string, ask: () => Promise<Answer>): Promise<Answer> {
    const subscription = await (await this.connect()).subscribe(topic);
    try {
      return await ask();
    } finally {
      // An account that may not delete the address is refused, which changes nothing about the answer.
      await subscription.unsubscribe().catch(() => undefined);
    }
  }

  private async nextReply(): Promise<string> {
    if (this.replies.length === 0) {
      let stopTimer: (() => void) | undefined;
      await new Promise<void>((resolve) => (stopTimer = timeOut(REPLY_TIMEOUT_MS, (this.onReply = resolve))));
      stopTimer?.();
    }
    const reply = this.replies.shift();
    if (reply !== undefined) return reply;
    // A late reply would be taken for that of the next request.
    await this.close();
    throw new StompError('STOMP_TIMEOUT', "The broker's management did not reply.");
  }

  onMessage({ body }: StompMessage): void {
    this.replies.push(body.toString());
    this.onReply?.();
  }

  onSkipped(): void {
    this.onReply?.();
  }

  async close(): Promise<void> {
    await (await this.connection?.catch(() => undefined))?.close();
  }

  private connect(): Promise<StompConnection> {
    return (this.connection ??= this.open());
  }

  private async open(): Promise<StompConnection> {
    // The management address is outside every namespace, and the names in its answers are the broker's own.
    const connection = new StompConnection({
      ...this.options,
      namespace: undefined,
      jmsNames: false,
      reconnect: false,
    });
    // Each failure also rejects the request.
    connection.on('error', () => {});
    await connection.open();
    return connection;
  }
}
