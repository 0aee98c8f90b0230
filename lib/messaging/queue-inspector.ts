import type {
  BrowsingRules,
  QueueQuestions,
  QueueState,
  StompConnection,
  StompConnectionOptions,
} from '../engine/internal.js';
import { ManagementClient } from './management-client.js';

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

  usualFormOf(address: string): Promise<string> {
    return this.ask(async (broker) => this.rules.usualFormOf?.(address, broker) ?? address);
  }

  async stateOf(address: string, isPlainName: boolean): Promise<QueueState> {
    const { rules } = this;
    if (!rules.stateOf) return { exists: await this.exists(address) };
    return this.ask((broker) => rules.stateOf!(address, broker, isPlainName));
  }

  private askOnce(
    question: 'hasQueue' | 'isFiltered' | 'isLimited' | 'stripsPrefixes',
    address = '',
  ): Promise<boolean | undefined> {
    const key = `${question} ${address}`;
    const answer =
      this.answers.get(key) ?? this.ask(async (broker) => this.rules[question]?.(address, broker));
    this.answers.set(key, answer);
    return answer;
  }

  private async ask<Answer>(question: (broker: QueueQuestions) => Promise<Answer>): Promise<Answer> {
    const management = new ManagementClient(this.options);
    try {
      return await question({
        management,
        jmsNames: this.connection.settings.jmsNames,
        checkAccess: (destination) => this.connection.checkAccess({ use: 'subscribe', destination }),
        stripsPrefixes: () => this.askOnce('stripsPrefixes'),
      });
    } finally {
      await management.close();
    }
  }
}
