import {
  SendRequest,
  StompConnection,
  toOutgoing,
  type BrowsingRules,
  type Probe,
  type QueueState,
  type StompConnectionOptions,
} from '../engine/internal.js';
import { timeOut } from '../common/waiting.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';

const REPLY_TIMEOUT_MS = 5000;

/** Asks the broker about its queues. */
export class QueueInspector {
  private readonly answers = new Map<string, Promise<boolean | undefined>>();

  constructor(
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

  async stateOf(address: string): Promise<QueueState> {
    const { rules } = this;
    return rules.stateOf
      ? this.ask((probe) => rules.stateOf!(address, probe))
      : { exists: await this.exists(address) };
  }

  /** Whether the broker may stop delivering from this queue past `maxUnacknowledgedBytes`. */
  async isLimited(address: string): Promise<boolean> {
    const { rules } = this;
    return !rules.isLimited || this.ask((probe) => rules.isLimited!(address, probe));
  }

  private async askOnce(question: 'hasQueue' | 'isFiltered', address: string): Promise<boolean | undefined> {
    const { rules, answers } = this;
    if (!rules[question]) return undefined;
    const key = `${question} ${address}`;
    if (!answers.has(key))
      answers.set(
        key,
        this.ask((probe) => rules[question]!(address, probe)),
      );
    return answers.get(key);
  }

  /** Each question has a connection of its own, because the answer may end the session. */
  private async ask<Answer>(question: (probe: Probe) => Promise<Answer>): Promise<Answer> {
    // The broker's management is outside every namespace. A question takes no message and delivers none.
    const connection = new StompConnection({ ...this.options, namespace: undefined, reconnect: false });
    // Each failure also rejects the question.
    connection.on('error', () => {});
    await connection.open();
    try {
      return await question({
        subscribe: (destination, headers) =>
          connection.subscribe(destination, { ack: 'client-individual', prefetch: 1, headers }),
        request: (destination, headers) => request(connection, destination, headers),
      });
    } finally {
      await connection.close();
    }
  }
}

function request(connection: StompConnection, destination: string, headers: StompHeaders): Promise<string> {
  const message = toOutgoing(
    destination,
    '',
    { headers, persistent: false },
    connection.settings.maxFrameSize,
  );
  let stopTimer: () => void;
  return new Promise<string>((resolve, reject) => {
    stopTimer = timeOut(REPLY_TIMEOUT_MS, () =>
      reject(new StompError('STOMP_TIMEOUT', `${destination} did not reply.`)),
    );
    connection.submit(
      new SendRequest(
        message,
        true,
        { onMessage: ({ body }) => resolve(body.toString()), onSkipped: reject },
        (error) => error && reject(error),
      ),
    );
  }).finally(() => stopTimer());
}
