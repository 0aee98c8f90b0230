import { randomUUID } from 'node:crypto';
import { finishesWithin } from '../../common/waiting.js';
import { StompError } from '../../protocol/error.js';
import { Confirmation } from '../session/confirmation.js';
import type { Session } from '../session/session.js';
import { SessionSubscription } from '../session/session-subscription.js';

const PROBE_DELAY_MS = 1000;

/** Throws unless the broker holds delayed messages back. Returns a promise while that is being found out. */
export function requireScheduler(session: Session): Promise<void> | undefined {
  if (!session.dialect.delayNeedsProbe || session.honoursDelays) return undefined;
  if (session.honoursDelays === undefined) return probe(session);
  throw new StompError(
    'STOMP_UNSUPPORTED',
    `${session.info.endpoint} would deliver a delayed message at once, because its scheduler is off. ` +
      'Set schedulerSupport="true" on the broker, or send without a delay.',
  );
}

/** Sends a delayed message to a temp queue, and a plain one after it. With a scheduler, the second overtakes. */
async function probe(session: Session): Promise<void> {
  const { address, subscribe } = session.dialect.replyAddress(randomUUID());
  const firstArrival = new Promise<void>((resolve) => {
    const subscription = new SessionSubscription(
      session,
      address,
      { destination: address, ack: 'auto', prefetch: 0 },
      {
        onMessage({ headers }) {
          subscription.remove();
          session.honoursDelays = headers.probe === 'plain' || 'scheduledJobId' in headers;
          resolve();
        },
        onSkipped: () => undefined,
      },
    );
  });
  const message = { destination: address, body: '', persistent: false };
  await new Confirmation(session, 'the check that its scheduler is on')
    .write('SUBSCRIBE', { ...subscribe, id: address, ack: 'auto' })
    .write('SEND', session.prepareSend({ ...message, headers: { probe: 'delayed' }, delay: PROBE_DELAY_MS }))
    .write('SEND', session.prepareSend({ ...message, headers: { probe: 'plain' } }))
    .wait();
  await finishesWithin(PROBE_DELAY_MS * 2, firstArrival);
}
