import { randomUUID } from 'node:crypto';
import { Confirmation } from './confirmation.js';
import type { Session } from './session.js';
import { SessionSubscription, type MessageListener } from './session-subscription.js';

const MAX_EARLIER_QUEUES = 100;

/** Gives the session its one reply queue. Returns a promise only if there is something to wait for. */
export function openReplyQueue(session: Session, listener: MessageListener): Promise<void> | undefined {
  if (session.replyAddress !== undefined) return undefined;
  const { address, subscribe } = session.dialect.replyAddress(randomUUID());
  const subscription = new SessionSubscription(
    session,
    address,
    { destination: address, ack: 'auto', prefetch: 0 },
    listener,
  );
  if (!subscribe) {
    session.replyAddress = address;
    return undefined;
  }
  if (session.dialect.unsubscribesBeforeDisconnect) {
    subscription.earlierReplyQueues = listener.replyQueues ?? [];
    listener.replyQueues = [...subscription.earlierReplyQueues, subscribe].slice(-MAX_EARLIER_QUEUES);
  }
  return new Confirmation(session, `the subscription to the reply queue ${address}`)
    .write('SUBSCRIBE', { ...subscribe, id: address, ack: 'auto' })
    .wait()
    .then(
      () => void (session.replyAddress ??= address),
      (error: unknown) => {
        subscription.remove();
        throw error;
      },
    );
}
