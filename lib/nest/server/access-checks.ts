import type { LoggerService } from '@nestjs/common';
import { finishesWithin } from '../../common/waiting.js';
import type { StompConnection } from '../../engine/internal.js';
import { StompError } from '../../protocol/error.js';
import type { SubscriptionConfig } from '../delivery/subscription-config.js';
import type { StompOptions } from '../options.js';
import {
  findUnmetNeeds,
  isProblem,
  laterNeedsOf,
  subscriptionNeedOf,
  withCheckingConnection,
  type Need,
} from './broker-needs.js';

/** How long `listen()` waits for the warnings. On a slow broker, they are logged later. */
const WARNING_WAIT_MS = 1000;

/** Warns of the queues and rights that a running server will miss later, such as a dead-letter queue. */
export async function warnOfUnmetNeeds(
  connection: StompConnection,
  needs: readonly Need[],
  logger: LoggerService,
): Promise<void> {
  const warning = findUnmetNeeds(connection, needs).then((unmet) => {
    for (const { message } of unmet.filter(isProblem)) logger.warn(message);
  });
  await finishesWithin(WARNING_WAIT_MS, warning);
}

/** Adds all else that the broker lacks to its refusal of one subscription, so that one failed start is enough. */
export async function withOtherProblems(
  refusal: StompError,
  { refused, all }: { refused: SubscriptionConfig; all: readonly SubscriptionConfig[] },
  options: StompOptions,
): Promise<StompError> {
  const needs = [
    ...all
      .filter((config) => config !== refused)
      .map((config) => ({ ...subscriptionNeedOf(config), mayCreate: true })),
    ...laterNeedsOf(all, options),
  ];
  const unmet = await withCheckingConnection({ ...options, startTimeout: 0 }, (connection) =>
    findUnmetNeeds(connection, needs),
  ).catch(() => []);
  const lines = unmet.filter(isProblem).map(({ message }) => `\n- ${message}`);
  if (lines.length === 0) return refusal;
  return new StompError(refusal.code, `${refusal.message}\nFurther problems:${lines.join('')}`, {
    cause: refusal,
  });
}

/** Throws if the broker would refuse the subscription, where that refusal would end the session of the others. */
export async function requireSubscribable(
  connection: StompConnection,
  config: SubscriptionConfig,
): Promise<void> {
  if (connection.dialect?.refusalEndsSession === 'no') return;
  const unmet = await findUnmetNeeds(connection, [{ ...subscriptionNeedOf(config), mayCreate: true }]);
  const problem = unmet.find(isProblem);
  if (problem) throw new StompError('STOMP_REFUSED', problem.message, { brokerMessage: problem.reason });
}
