import { randomUUID } from 'node:crypto';
import { Confirmation } from './confirmation.js';
import type { Link } from './link.js';
import { Route, type RouteListener } from './route.js';

/** Gives the session its one reply queue. Returns a promise only if there is something to wait for. */
export function openReplyQueue(link: Link, listener: RouteListener): Promise<void> | undefined {
  if (link.replyAddress !== undefined) return undefined;
  const { address, subscribe } = link.dialect.replyAddress(randomUUID());
  const route = new Route(link, address, { destination: address, ack: 'auto', prefetch: 0 }, listener);
  if (!subscribe) {
    link.replyAddress = address;
    return undefined;
  }
  return new Confirmation(link, `the subscription to the reply queue ${address}`)
    .write('SUBSCRIBE', { ...subscribe, id: address, ack: 'auto' })
    .wait()
    .then(
      () => void (link.replyAddress ??= address),
      (error: unknown) => {
        route.remove();
        throw error;
      },
    );
}
