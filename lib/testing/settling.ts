import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { StompBroker } from '../broker/broker.js';
import type { ClientStomp } from '../nest/client/client-stomp.js';
import type { Consumer } from '../nest/server/consumer.js';
import type { ServerStomp } from '../nest/server/server-stomp.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import type { ManualClock } from './manual-clock.js';

/** Some steps start their work a few turns of the event loop later, so one quiet turn proves nothing. */
const QUIET_TURNS = 4;

/** All that can have unfinished work in a test. */
export interface Participants {
  readonly broker: StompBroker;
  readonly servers: readonly ServerStomp[];
  /** The application's clients. */
  readonly clients: readonly ClientStomp[];
  readonly testClient: ClientStomp;
  readonly clock: ManualClock | undefined;
}

/** Waits until nothing is under way. With a manual clock, that includes all that is due by now. */
export async function settle(participants: Participants, timeout: number): Promise<void> {
  const { clock } = participants;
  const deadline = performance.now() + timeout;
  for (let quietTurns = 0; quietTurns < QUIET_TURNS;) {
    const work = clock ? workBesidesTheClock(participants, clock) : allWork(participants);
    if (work.length === 0 && quietTurns === QUIET_TURNS - 1 && clock?.fireDueTimers())
      work.push('messages keep being scheduled without a delay');
    quietTurns = work.length === 0 ? quietTurns + 1 : 0;
    if (work.length > 0 && performance.now() > deadline)
      throw new StompError('STOMP_TIMEOUT', `Not settled within ${timeout} ms:\n- ${work.join('\n- ')}`);
    await (clock && work.length === 0 ? nextTurn() : sleep(1));
  }
}

function allWork({ broker, servers, clients, testClient }: Participants): string[] {
  const hint =
    broker.outstanding(['delayed']).length > 0
      ? ["To skip a long delay, start the kit with clock: 'manual', and call advance()."]
      : [];
  const busy = consumersOf(servers).filter(({ isBusy }) => isBusy);
  return [...broker.outstanding(), ...busy.map(describeBusy), ...workOf([...clients, testClient]), ...hint];
}

/** A message that only waits is at rest, and so are those that wait on the broker behind it. */
function workBesidesTheClock(
  { broker, servers, clients, testClient }: Participants,
  clock: ManualClock,
): string[] {
  const consumers = consumersOf(servers);
  const held = consumers.flatMap(({ deliveries }) => [...deliveries]);
  const running = consumers.filter(({ deliveries }) =>
    [...deliveries].some(({ isSuspended }) => !isSuspended),
  );
  // The broker counts more while a message is on its way to a consumer, or an ack on its way back.
  const unacknowledged = broker.queues().reduce((sum, queue) => sum + queue.unacknowledged, 0);
  // The reply to a request of the test may need the clock to move.
  const subjects = [...held.map(({ message }) => message), ...clock.pending.map(({ subject }) => subject)];
  const holdsRequest = subjects.some(
    (subject) => (subject as { headers?: StompHeaders } | undefined)?.headers?.['reply-to'],
  );
  return [
    ...broker.outstanding(unacknowledged > held.length ? ['queues', 'transactions'] : ['transactions']),
    ...running.map(({ config }) => `a handler of ${config.destination} is running`),
    ...clock.awaitedInRealTime,
    ...workOf(holdsRequest ? clients : [...clients, testClient]),
  ];
}

function consumersOf(servers: readonly ServerStomp[]): Consumer[] {
  return servers.flatMap((server) => server.listener?.consumers ?? []);
}

function describeBusy({ config, breaker }: Consumer): string {
  return breaker?.isOpen
    ? `the breaker of ${config.destination} is open, and holds its events until a probe succeeds`
    : `a handler of ${config.destination} is running, or waits to be retried or acked`;
}

function workOf(clients: readonly ClientStomp[]): string[] {
  return clients.some(({ isBusy }) => isBusy) ? ['a client awaits a receipt or a reply'] : [];
}
