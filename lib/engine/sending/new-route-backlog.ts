import { Fifo } from '../../common/fifo.js';
import type { Session } from '../session/session.js';
import type { PendingSend } from './pending-send.js';

/** Up to this many first sends in a row keep their place among all other sends. */
const MAX_FIRST_SENDS_IN_A_ROW = 32;

interface HeldSend {
  readonly send: PendingSend;
  readonly routes: readonly string[];
}

/**
 * The first send on each route goes alone, and the broker may have to create a queue for it. A long run of those
 * would hold up everything else. So they wait here, and take turns with the sends on known routes. The sends of one
 * route keep their order.
 */
export class NewRouteBacklog {
  private readonly held = new Fifo<HeldSend>();
  private readonly lastHeldByRoute = new Map<string, PendingSend>();
  private firstSendsInARow = 0;
  private released: PendingSend | undefined;

  noteFirstSend(): void {
    this.firstSendsInARow++;
  }

  /** Returns true if it has taken the send, which must then not be written. */
  hold(send: PendingSend, session: Session): boolean {
    if (this.firstSendsInARow < MAX_FIRST_SENDS_IN_A_ROW || send === this.released) return false;
    const routes = send.operation.content?.messages.flatMap(
      (message) => session.dialect.routeKey?.(message) ?? [],
    );
    const mustWait = (route: string): boolean =>
      !session.acceptedRoutes.has(route) || this.lastHeldByRoute.has(route);
    if (!routes?.some(mustWait)) return false;
    this.add({ send, routes });
    return true;
  }

  /** Gives the oldest send, when nothing else waits. With none left, the run is over. */
  release(): PendingSend | undefined {
    const next = this.held.shift();
    this.released = next?.send;
    if (!next) this.firstSendsInARow = 0;
    else
      for (const route of next.routes)
        if (this.lastHeldByRoute.get(route) === next.send) this.lastHeldByRoute.delete(route);
    return this.released;
  }

  /** For the end of a session. Its owner queues every unfinished send again. */
  clear(): void {
    this.held.takeAll();
    this.lastHeldByRoute.clear();
    this.firstSendsInARow = 0;
  }

  dropFinished(): void {
    this.lastHeldByRoute.clear();
    for (const held of this.held.takeAll()) if (!held.send.finished) this.add(held);
  }

  private add(held: HeldSend): void {
    this.held.push(held);
    for (const route of held.routes) this.lastHeldByRoute.set(route, held.send);
  }
}
