import type { Dialect } from '../../dialects/dialect.js';
import {
  ACCESS_OK,
  briefSubscription,
  CONFIRMED,
  NO_ANSWER,
  NOT_CHECKED,
  rolledBackSend,
  type Access,
  type AccessQuestion,
  type Ask,
  type ProbeFrame,
} from '../../dialects/probing.js';
import { messageOf } from '../../protocol/error.js';

const WOULD_CREATE_GROUP: Access = {
  status: 'unknown',
  reason: "Checking could create the group's queue, which would then collect messages.",
};
const SEVERAL_DESTINATIONS: Access = {
  status: 'unknown',
  reason: 'A wildcard names no one destination to try.',
};
const WILDCARD_WORD = /[./][*#>](?:\.|$)/;
const SAYS_MISSING = /does not exist|not authorized to create/i;

/** Finds out whether a destination exists and may be used. It takes no message, and delivers none. */
export async function checkAccess(dialect: Dialect, ask: Ask, question: AccessQuestion): Promise<Access> {
  if (question.use === 'send' && WILDCARD_WORD.test(question.destination)) return SEVERAL_DESTINATIONS;
  try {
    const frames = framesFor(dialect, question);
    if (dialect.checkAccess) return await dialect.checkAccess(ask, question);
    if (!dialect.confirmsBeforeCommit || (question.use === 'subscribe' && !dialect.takesNothing))
      return NOT_CHECKED;
    const ofGroup = question.group === undefined ? undefined : await groupAccess(dialect, ask, question);
    if (ofGroup) return ofGroup;
    const { outcome, brokerMessage: reason } = await ask({ frames });
    if (outcome !== 'refused') return outcome === 'accepted' ? ACCESS_OK : NO_ANSWER;
    return { status: SAYS_MISSING.test(reason) ? 'missing' : 'forbidden', reason };
  } catch (error) {
    return { status: 'forbidden', reason: messageOf(error) };
  }
}

/** Undefined if a brief subscription to the group's own queue has to tell, and would create nothing unasked. */
async function groupAccess(
  dialect: Dialect,
  ask: Ask,
  question: AccessQuestion,
): Promise<Access | undefined> {
  const spec = { ...question, ack: 'client-individual', prefetch: 1 } as const;
  if (question.mayCreate) {
    // A queue that the brief subscription created could be deleted while the group is down.
    const declaration = dialect.durableQueue?.(spec);
    if (declaration) await ask(declaration);
    return undefined;
  }
  if (!dialect.mayCreateGroupQueue) return WOULD_CREATE_GROUP;
  const isAllowed = await dialect.mayCreateGroupQueue(ask, spec);
  if (isAllowed === undefined) return NO_ANSWER;
  return isAllowed ? ACCESS_OK : undefined;
}

/** Throws if the broker cannot do what is asked. */
function framesFor(dialect: Dialect, { use, destination, group, selector }: AccessQuestion): ProbeFrame[] {
  if (use === 'send') {
    const headers = dialect.sendHeaders({ destination, headers: {}, body: '', persistent: false });
    return rolledBackSend({ ...headers, ...CONFIRMED });
  }
  // The user's own headers are left out, because they could make the subscription durable or exclusive.
  const headers = dialect.subscribeHeaders({
    destination,
    group,
    selector,
    ack: 'client-individual',
    prefetch: 1,
  });
  return briefSubscription({ ...headers, ...dialect.takesNothing });
}
