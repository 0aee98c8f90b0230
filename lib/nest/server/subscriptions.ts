import { invalidOption } from '../../common/option-checks.js';
import { quote } from '../../protocol/error.js';
import type { SubscriptionConfig } from '../delivery/subscription-config.js';
import type { StompHandlerOptions, StompOptions } from '../options.js';
import { readHandler, toSubscription, type SubscriptionDraft, type Registration } from './handler-options.js';

/** What one connection subscribes to. The server runs this plan, and `describeStomp` prints it. */
export interface SubscriptionPlan {
  readonly subscriptions: readonly SubscriptionConfig[];
  /** What is allowed, but is probably not what the user meant. */
  readonly warnings: readonly string[];
}

/** Groups the handlers of one connection by subscription. It does no I/O, and throws if an option is wrong. */
export function planSubscriptions(all: readonly Registration[], options: StompOptions): SubscriptionPlan {
  const registrations = all.filter(({ extras }) => extras.connection === options.name);
  const patterns = new Set(registrations.map(({ pattern }) => pattern));
  const unused = Object.keys(options.handlers ?? {}).find((pattern) => !patterns.has(pattern));
  if (unused !== undefined) throw invalidOption(`handlers.${unused}`, 'is for a pattern that no handler has');
  return planDrafts(
    registrations.map((registration) => readHandler(registration, options)),
    options,
  );
}

/** The subscriptions that give the handlers of one pattern a further destination, with the same options. */
export function planFurtherSubscriptions(
  all: readonly Registration[],
  options: StompOptions,
  { pattern, destination }: { pattern: string; destination: string },
): SubscriptionPlan {
  const drafts = all
    .filter(
      (registration) => registration.pattern === pattern && registration.extras.connection === options.name,
    )
    .map((registration) => ({ ...readHandler(registration, options), destination }));
  if (drafts.length > 0) return planDrafts(drafts, options);
  throw invalidOption(
    'handler',
    `is ${quote(pattern)}, which is the pattern of no handler of this connection`,
  );
}

function planDrafts(drafts: readonly SubscriptionDraft[], options: StompOptions): SubscriptionPlan {
  const warnings = drafts.flatMap((draft) => draft.warnings ?? []);
  const merged = new Map<string, SubscriptionDraft>();
  for (const draft of drafts) {
    const key = JSON.stringify([draft.destination, draft.own.group, draft.own.selector]);
    const earlier = merged.get(key);
    if (earlier) warnings.push(...disagreementsOf(earlier, draft));
    merged.set(key, earlier ? merge(earlier, draft) : draft);
  }
  const subscriptions = [...merged.values()].map((draft) => toSubscription(draft, options));
  return { subscriptions, warnings: [...warnings, ...subscriptions.flatMap(checkDeadLetter)] };
}

function merge(
  first: SubscriptionDraft,
  { destination, own, members }: SubscriptionDraft,
): SubscriptionDraft {
  const merged = { ...own, ...first.own };
  // `deadLetter: false` counts only for the handler that has set it, so the subscription needs the other's queue.
  if (merged.deadLetter === false) {
    const { deadLetter } = own.deadLetter === false ? first.own : own;
    if (deadLetter === undefined) delete merged.deadLetter;
    else merged.deadLetter = deadLetter;
  }
  return { destination, own: merged, members: [...first.members, ...members] };
}

function disagreementsOf(first: SubscriptionDraft, { destination, own }: SubscriptionDraft): string[] {
  return (Object.keys(own) as (keyof StompHandlerOptions)[])
    .filter((name) => name in first.own && textOf(first.own[name]) !== textOf(own[name]))
    .filter((name) => name !== 'deadLetter' || (first.own.deadLetter !== false && own.deadLetter !== false))
    .map(
      (name) =>
        `The handlers of ${destination} share one subscription, but differ in "${name}". The first counts.`,
    );
}

/** For comparing options. A function counts by its source. */
function textOf(option: unknown): string {
  return JSON.stringify(option, (_, value: unknown) => (typeof value === 'function' ? String(value) : value));
}

/** Throws if the dead letters could not be kept, and returns a warning if they may not be. */
function checkDeadLetter({ deadLetter, destination }: SubscriptionConfig): string[] {
  if (deadLetter === false) return [];
  const refuse = (problem: string): never => {
    throw invalidOption('deadLetter', `of ${destination} is ${problem}`);
  };
  if (deadLetter === destination) refuse('that same queue, so a failure would go round for ever');
  if (deadLetter.startsWith('/temp-')) refuse(`${deadLetter}, which ends with the connection: use a /queue/`);
  if (!deadLetter.startsWith('/topic/')) return [];
  return [
    `The dead letters of ${destination} go to ${deadLetter}, and are lost unless a group subscribes to it.`,
  ];
}
