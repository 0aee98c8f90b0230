import { aborted, finishesWithin, onAbort, sleep } from '../../common/waiting.js';
import type { HandBackRules, HeldAckRules } from '../../dialects/dialect.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { ackHeaders } from '../../protocol/negotiation.js';
import { Confirmation } from './confirmation.js';
import { receiptTimeout } from './receipts.js';
import { SessionSubscription } from './session-subscription.js';
import type { Session } from './session.js';

/**
 * Ends a subscription that has been closed. Resolves when the broker has applied its ACKs, and has its other
 * messages back. `signal` ends the wait, and not the work.
 */
export function unsubscribe(
  subscription: SessionSubscription,
  headers: StompHeaders,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { session, destination } = subscription;
  const { handBack } = session.dialect;
  const what = `the end of the subscription to ${destination}`;
  const ended =
    handBack && session.settings.receipts && !usesPlaceholder(session, handBack)
      ? endAndHandBack(subscription, headers, what, handBack)
      : endAfterAcks(subscription, headers, what);
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, (signal) => reject(aborted(what, signal)));
    ended.then(resolve, reject).finally(stopListening);
  });
}

/**
 * Secures the ACKs, returns the other messages and removes the reply addresses, where a DISCONNECT alone would do
 * worse. Returns a promise if that has to wait for the broker.
 */
export function unsubscribeBeforeDisconnect(session: Session): Promise<unknown> | undefined {
  const { heldAcks, unsubscribesBeforeDisconnect } = session.dialect;
  const subscriptions = [...session.receivers.values()].filter((each) => each instanceof SessionSubscription);
  if (heldAcks) return applyHeldAcks(session, subscriptions, heldAcks);
  if (!unsubscribesBeforeDisconnect) return undefined;
  for (const subscription of subscriptions) if (subscription.owesAcks) subscription.unsubscribe();
  // These go last, because an account that may not delete an address is refused, which ends the session.
  session.acks.whenStored(() => {
    for (const subscription of subscriptions) removeReplyAddresses(subscription);
  });
  return session.acks.isIdle ? undefined : new Promise<void>((resolve) => session.acks.whenStored(resolve));
}

/**
 * Only the receipt of an UNSUBSCRIBE confirms held ACKs. But that frame also lets a standby consumer overtake the
 * messages that are still here. So a subscription that keeps an order stays, and the broker is given time instead.
 */
function applyHeldAcks(
  session: Session,
  subscriptions: readonly SessionSubscription[],
  { safeCount, waitMs }: HeldAckRules,
): Promise<unknown> | undefined {
  const atRisk = subscriptions.filter((each) => each.redelivers && each.settlements > safeCount);
  if (atRisk.length === 0) return undefined;
  const open = atRisk.filter((each) => each.open);
  for (const subscription of subscriptions) if (subscription.owesAcks) subscription.close();
  const waits = open.filter((each) => !each.mayNeedOrder).map((each) => unsubscribe(each, {}, undefined));
  if (waits.length < open.length) {
    const acksRead = new Confirmation(session, 'the last acknowledgements').roundTrip().wait();
    waits.push(acksRead.then(() => sleep(waitMs)));
  }
  // A subscription that was ending already may still be waiting for its turn.
  return Promise.allSettled([...waits, session.handingBack]);
}

function removeReplyAddresses(subscription: SessionSubscription): void {
  const { session, earlierReplyQueues } = subscription;
  if (!earlierReplyQueues) return;
  subscription.unsubscribe();
  for (const headers of earlierReplyQueues) {
    const id = session.nextId('leftover');
    session.write('SUBSCRIBE', { ...headers, id });
    session.write('UNSUBSCRIBE', { id });
  }
}

async function endAfterAcks(
  { session, id, addedIds }: SessionSubscription,
  headers: StompHeaders,
  what: string,
): Promise<void> {
  const confirmation = new Confirmation(session, what);
  const written = new Promise<void>((resolve) =>
    session.acks.whenStored(() => {
      for (const added of addedIds) session.write('UNSUBSCRIBE', { id: added });
      confirmation.write('UNSUBSCRIBE', { ...headers, id });
      resolve();
    }),
  );
  const { sendTimeout } = session.settings;
  if (!session.acks.isIdle && !(await finishesWithin(sendTimeout, written))) {
    throw receiptTimeout(what, session, sendTimeout);
  }
  await confirmation.wait();
}

/** True if the application reads the placeholder's destination itself. A second subscription would end the session. */
function usesPlaceholder({ receivers }: Session, { placeholder }: HandBackRules): boolean {
  return [...receivers.values()].some(({ destination }) => destination === placeholder.destination);
}

/** A session can have one placeholder at a time, so its subscriptions end one after another. */
function endAndHandBack(
  subscription: SessionSubscription,
  headers: StompHeaders,
  what: string,
  rules: HandBackRules,
): Promise<void> {
  const { session } = subscription;

  const endConsumer = async (id: string, extra?: StompHeaders): Promise<void> => {
    const confirmation = new Confirmation(session, what);
    // The placeholder takes over the id, so that messages on their way still arrive, and a NACK is still valid.
    confirmation.write('UNSUBSCRIBE', { ...extra, id }).write('SUBSCRIBE', { ...rules.placeholder, id });
    try {
      await confirmation.wait();
      await confirmation.roundTrip().wait();
    } finally {
      for (const message of subscription.abandoned.filter((each) => each.subscription === id)) {
        const named = ackHeaders(session.info.version, { ...message, ack: message['message-id']! });
        session.write('NACK', { ...rules.nackHeaders, ...named });
      }
      confirmation.write('UNSUBSCRIBE', { id });
    }
    await confirmation.wait();
  };

  const ended = Promise.resolve(session.handingBack).then(async () => {
    for (const id of subscription.addedIds) await endConsumer(id);
    await endConsumer(subscription.id, headers);
  });
  session.handingBack = ended.catch(() => undefined);
  return ended;
}
