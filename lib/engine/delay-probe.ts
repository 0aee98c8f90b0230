import { randomUUID } from 'node:crypto';
import { finishesWithin } from '../common/waiting.js';
import { StompError } from '../protocol/error.js';
import { Confirmation } from './confirmation.js';
import type { Link } from './link.js';
import { Route } from './route.js';

const PROBE_DELAY = 1000;

/** Throws unless the broker holds delayed messages back. Returns a promise while that is being found out. */
export function requireScheduler(link: Link): Promise<void> | undefined {
  if (!link.dialect.delayNeedsProbe || link.honoursDelays) return undefined;
  if (link.honoursDelays === undefined) return probe(link);
  throw new StompError(
    'STOMP_UNSUPPORTED',
    `${link.info.endpoint} would deliver a delayed message at once, because its scheduler is off. ` +
      'Set schedulerSupport="true" on the broker, or send without a delay.',
  );
}

/** Sends a delayed message to a temp queue, and a plain one after it. With a scheduler, the second overtakes. */
async function probe(link: Link): Promise<void> {
  const { address, subscribe } = link.dialect.replyAddress(randomUUID());
  const firstArrival = new Promise<void>((resolve) => {
    const route = new Route(
      link,
      address,
      { destination: address, ack: 'auto', prefetch: 0 },
      {
        onMessage({ headers }) {
          route.remove();
          link.honoursDelays = headers.probe === 'plain' || 'scheduledJobId' in headers;
          resolve();
        },
        onSkipped: () => undefined,
      },
    );
  });
  const message = { destination: address, body: '', persistent: false };
  await new Confirmation(link, 'the check that its scheduler is on')
    .write('SUBSCRIBE', { ...subscribe, id: address, ack: 'auto' })
    .write('SEND', link.prepareSend({ ...message, headers: { probe: 'delayed' }, delay: PROBE_DELAY }))
    .write('SEND', link.prepareSend({ ...message, headers: { probe: 'plain' } }))
    .wait();
  await finishesWithin(PROBE_DELAY * 2, firstArrival);
}
