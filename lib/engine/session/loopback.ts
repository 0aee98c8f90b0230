import { randomUUID } from 'node:crypto';
import { finishesWithin } from '../../common/waiting.js';
import type { Loopback } from '../probes/scheduler-probe.js';
import { Confirmation } from './confirmation.js';
import { SessionSubscription } from './session-subscription.js';
import type { Session } from './session.js';

/** Resolves when the first message has come back, or the time for that is over. */
export async function sendLoopback(session: Session, loopback: Loopback): Promise<void> {
  const { address, subscribe } = session.dialect.replyAddress(randomUUID());
  const firstArrival = new Promise<void>((resolve) => {
    const subscription = new SessionSubscription(
      session,
      address,
      { destination: address, ack: 'auto', prefetch: 0 },
      {
        onMessage({ headers }) {
          subscription.remove();
          loopback.onFirstArrival(headers);
          resolve();
        },
        onSkipped: () => undefined,
      },
    );
  });
  const confirmation = new Confirmation(session, loopback.what);
  confirmation.write('SUBSCRIBE', { ...subscribe, id: address, ack: 'auto' });
  for (const message of loopback.messages)
    confirmation.write(
      'SEND',
      session.prepareSend({ ...message, destination: address, body: '', persistent: false }),
    );
  await confirmation.wait();
  await finishesWithin(loopback.timeoutMs, firstArrival);
}
