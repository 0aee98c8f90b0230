import { Logger, type INestApplicationContext } from '@nestjs/common';
import type { StompConnection } from '../engine/internal.js';
import {
  findUnmetNeeds,
  isProblem,
  laterNeedsOf,
  subscriptionNeedOf,
  withCheckingConnection,
  type Need,
  type UnmetNeed,
} from '../nest/server/broker-needs.js';
import { describeSubscription } from './describe-subscription.js';
import { discoverConnections, type DiscoveredConnection } from './discovery.js';

/** A queue or a right that the application needs, and that the broker lacks. */
export interface StompProblem {
  /** The destination, with `destinations` and `namespace` applied. */
  destination: string;
  /** What is wrong and what the destination is for, followed by the broker's own words. */
  message: string;
  /** What the application cannot do with the destination. */
  use: 'send' | 'subscribe';
  /** The group, if it is a group's subscription that is refused. */
  group?: string;
  /** The name of the connection, if it has one. */
  connection?: string;
}

const logger = new Logger('checkStomp');

/**
 * Asks each broker about all that the application needs, and gives the problems. It takes no message and delivers
 * none, and logs what it cannot check without harm. It rejects if it cannot log in.
 */
export async function checkStomp(app: INestApplicationContext): Promise<StompProblem[]> {
  const problems: StompProblem[] = [];
  for (const discovered of discoverConnections(app)) {
    const { options } = discovered.settings;
    const unmet = await withCheckingConnection(options, (connection) => check(connection, discovered));
    for (const need of unmet) {
      const { destination, message, use, group } = need;
      if (!isProblem(need)) logger.warn(message);
      else
        problems.push({
          destination,
          message,
          use,
          ...(group && { group }),
          ...(options.name && { connection: options.name }),
        });
    }
  }
  return problems;
}

async function check(connection: StompConnection, discovered: DiscoveredConnection): Promise<UnmetNeed[]> {
  const { subscriptions, settings } = discovered;
  const unmet = await findUnmetNeeds(connection, [
    ...subscriptions.map(subscriptionNeedOf),
    ...laterNeedsOf(subscriptions, settings.options),
    ...retryNeedsOf(discovered),
    ...replyNeedsOf(connection, discovered),
  ]);
  for (const topic of uncheckedTopicsOf(discovered)) logger.warn(`Unchecked: ${topic}.`);

  // Asking about a group can create its queue. That is unlikely on a broker that has just refused something else.
  const groups = unmet.some(isProblem) ? unmet.filter((need) => need.group && !isProblem(need)) : [];
  const again = groups.map((need) => ({ ...need, mayCreate: true }));
  return [...unmet.filter((need) => !groups.includes(need)), ...(await findUnmetNeeds(connection, again))];
}

function retryNeedsOf({ subscriptions }: DiscoveredConnection): Need[] {
  return subscriptions
    .filter((config) => describeSubscription(config).retriesOnBroker)
    .map(({ destination }) => ({ use: 'send', destination, purpose: 'long retries' }));
}

/** Where a caller subscribes to its reply address, the check can open one of its own. */
function replyNeedsOf({ dialect }: StompConnection, { settings }: DiscoveredConnection): Need[] {
  const destination = dialect?.replyAddress('check').subscribe?.destination;
  if (!settings.options.sends?.requests?.length || destination === undefined) return [];
  return [{ use: 'subscribe', destination, purpose: 'the replies to its requests' }];
}

/** What only a real message could show. */
function uncheckedTopicsOf({ subscriptions, settings }: DiscoveredConnection): string[] {
  const { requests = [], delayed = [] } = settings.options.sends ?? {};
  const described = subscriptions.map(describeSubscription);
  const repliesTravel = requests.length > 0 || described.some(({ replyAddresses }) => replyAddresses);
  const messagesWait = delayed.length > 0 || described.some(({ delayQueues }) => delayQueues.length > 0);
  return [
    ...(repliesTravel ? ['whether replies reach their callers'] : []),
    ...(messagesWait ? ['whether the broker can delay messages and long retries for this account'] : []),
  ];
}
