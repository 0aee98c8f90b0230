import { StompConnection, type Access, type AccessQuestion } from '../../engine/internal.js';
import { destinationOf } from '../../messaging/patterns.js';
import { labelOf, type SubscriptionConfig } from '../delivery/subscription-config.js';
import type { StompOptions } from '../options.js';

/** A destination that a connection must be able to read or to send to. */
export interface Need extends AccessQuestion {
  /** What it is for, such as "the dead letters of /queue/orders". */
  readonly purpose: string;
}

/** A need that the broker does not meet, or of which it cannot be asked. */
export interface UnmetNeed extends Need {
  readonly status: Exclude<Access['status'], 'ok'>;
  readonly reason: string | undefined;
  /** Whole sentences, which name the destination. */
  readonly message: string;
}

export function subscriptionNeedOf({ destination, group, selector, headers }: SubscriptionConfig): Need {
  const purpose = group ? `the handlers of the group "${group}"` : 'its handlers';
  return { use: 'subscribe', destination, group, selector, headers, purpose };
}

/** What a connection needs besides its subscriptions. The server starts without these, and misses them later. */
export function laterNeedsOf(subscriptions: readonly SubscriptionConfig[], options: StompOptions): Need[] {
  const { sends = {}, destinations, namespace } = options;
  const declared = [sends.events, sends.requests, sends.delayed].flatMap((patterns) => patterns ?? []);
  return [
    ...subscriptions.flatMap(derivedQueuesOf),
    ...declared.map((pattern): Need => {
      const destination = destinationOf(pattern, destinations, namespace);
      return { use: 'send', destination, purpose: 'what the option "sends" declares' };
    }),
  ];
}

function derivedQueuesOf(config: SubscriptionConfig): Need[] {
  const { deadLetter, crashJournal } = config;
  const needs: Need[] = [];
  if (deadLetter !== false) {
    const purpose = `the dead letters of ${labelOf(config)}`;
    needs.push({ use: 'send', destination: deadLetter, isDeadLetterQueue: true, purpose });
  }
  if (crashJournal !== undefined) {
    const journal = { destination: crashJournal, purpose: `the option "maxCrashes" of ${labelOf(config)}` };
    needs.push({ use: 'send', ...journal }, { use: 'subscribe', ...journal });
  }
  return needs;
}

/** Asks the broker about each need in turn. It takes no message and delivers none, and ends no session. */
export async function findUnmetNeeds(
  connection: StompConnection,
  needs: readonly Need[],
): Promise<UnmetNeed[]> {
  const asked = new Set<string>();
  const unmet: UnmetNeed[] = [];
  for (const need of needs) {
    const question = JSON.stringify([need.use, need.destination, need.group, need.selector]);
    if (asked.has(question)) continue;
    asked.add(question);
    const { status, reason } = await connection.checkAccess(need);
    if (status !== 'ok')
      unmet.push({ ...need, status, reason, message: `${sentenceOf(need, status)} ${reason}` });
  }
  return unmet;
}

export function isProblem({ status }: UnmetNeed): boolean {
  return status !== 'unknown';
}

/** Runs `check` on a connection of its own. That has no `client-id`, because the server may be using it. */
export async function withCheckingConnection<Result>(
  options: StompOptions,
  check: (connection: StompConnection) => Promise<Result>,
): Promise<Result> {
  const connectHeaders = { ...options.connectHeaders, 'client-id': undefined };
  const connection = new StompConnection({ ...options, connectHeaders });
  connection.onWarning(() => undefined);
  try {
    await connection.open();
    return await check(connection);
  } finally {
    await connection.close();
  }
}

function sentenceOf({ use, destination, purpose }: Need, status: UnmetNeed['status']): string {
  const action = use === 'send' ? `send to ${destination}` : `subscribe to ${destination}`;
  if (status === 'unknown') return `Unchecked: whether this account can ${action}, for ${purpose}.`;
  const cause = status === 'missing' ? 'does not exist' : 'is refused by the broker';
  return `Cannot ${action}, which is needed for ${purpose} and ${cause}.`;
}
