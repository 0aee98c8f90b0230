import type { LoggerService } from '@nestjs/common';
import { canBeDestination } from '../../messaging/patterns.js';
import { StompError } from '../../protocol/error.js';
import type { StompOptions } from '../options.js';
import type { DeclaredHandler, Registration } from './handler-options.js';
import { planSubscriptions, type SubscriptionPlan } from './subscriptions.js';

/** The name of the connection that a handler consumes from. */
export function connectionOf({ extras }: DeclaredHandler): string | undefined {
  return extras.connection as string | undefined;
}

/** What `listen()` would subscribe to, once Nest had added the `declared` handlers to those that are `registered`. */
export function planDeclared(
  declared: readonly DeclaredHandler[],
  registered: readonly Registration[],
  options: StompOptions,
  spell: (rawPattern: unknown) => string,
): SubscriptionPlan {
  const fromControllers = declared
    .filter(({ rawPattern }) => canBeDestination(rawPattern))
    .map((handler) => ({ ...handler, pattern: spell(handler.rawPattern), callback: () => undefined }));
  // Nest passes on each decorator's own object of extras. Any other handler was added by a direct call.
  const known = new Set(declared.map(({ extras }) => extras));
  const addedDirectly = registered.filter(({ extras }) => !known.has(extras));
  return planSubscriptions([...fromControllers, ...addedDirectly], options);
}

/** For handlers whose connection has no server. Only `StompModule` knows all connections, so only there it throws. */
export function reportUnserved(name: string | undefined, isInModule: boolean, logger: LoggerService): void {
  if (name === undefined) {
    const problem = 'Some handlers name no connection, but every StompModule has a name: they get nothing.';
    if (isInModule) logger.warn(problem);
    return;
  }
  const problem = `A handler names the connection "${name}", which`;
  if (isInModule) throw new StompError('STOMP_INVALID_OPTION', `${problem} no StompModule.forRoot() has.`);
  logger.warn(`${problem} this server does not serve. It needs a ServerStomp with that name.`);
}
