import { describe, expect, it } from '@jest/globals';
import { ServerStomp, type StompFrame } from '../../../lib/index.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import {
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  proxyTo,
  range,
  serve,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
/** A quorum queue of RabbitMQ 4 drops a message after 20 returns, and Artemis moves one away after 10. */
const RETURNS = 23;
const headers = { 'x-queue-type': 'quorum' };

describe.each([
  ['a queue', () => ({ pattern: newQueue(), extras: { headers } })],
  ['a group', () => ({ pattern: `/topic/VirtualTopic.${unique()}`, extras: { headers, group: 'billing' } })],
])('ten events in %s', (_, subscription) => {
  async function setUp() {
    const { pattern, extras } = subscription();
    const frames = { MESSAGE: 0, ACK: 0 } as Record<string, number>;
    const trace = (_: string, { command, headers }: StompFrame) =>
      void (command in frames && !('round-trip' in headers) && frames[command]!++);
    const { app, server } = await startApp(
      { url: broker.url, trace },
      { controllers: [onEvent(pattern, () => undefined, extras)] },
      (app) => app.get(ServerStomp).pause(pattern),
    );
    const scratch = newQueue();
    const producer = newClient({ url: broker.url });
    await Promise.all(range(10).map((n) => last(producer.emit(pattern, n))));
    const roundTrip = () =>
      server.unwrap().send(scratch, '', { persistent: false, headers: { 'round-trip': true } });

    async function expectAllHandled(): Promise<void> {
      await app.close();
      const seen = new Map<number, string>();
      await serve(
        broker.url,
        onEvent(pattern, (n, context) => seen.set(n, context.getDestination()), extras),
      );
      await eventually(() => expect([...seen.keys()].sort()).toEqual(range(10)));
      expect(new Set(seen.values())).toEqual(new Set([pattern]));
      expect(await leftIn(broker.url, `/queue/${pattern.slice('/queue/'.length)}.dlq`)).toEqual([]);
    }
    const received = async () => {
      await eventually(() => expect(frames.MESSAGE! - frames.ACK!).toBeGreaterThanOrEqual(10));
      await roundTrip();
    };
    const restart = async () => {
      await received();
      await server.close();
      Object.assign(frames, { MESSAGE: 0, ACK: 0 });
      await server.listen((error) => expect(error).toBeUndefined());
    };
    return { app, pattern, extras, restart, expectAllHandled };
  }

  it('outlast any number of clean restarts of a paused handler', async () => {
    const { restart, expectAllHandled } = await setUp();
    for (let returns = 0; returns < RETURNS; returns++) await restart();
    await expectAllHandled();
  });

  it('outlast crashes, for as long as the broker leaves them in their queue', async () => {
    const { app: first, pattern, extras, expectAllHandled } = await setUp();
    await first.close();
    const crashes = Math.min(RETURNS, broker.traits.crashesUntilOwnDeadLetter - 1);
    for (let returns = 0; returns < crashes; returns++) {
      const [proxy, crashed] = [await proxyTo(broker.url), deferred()];
      const crash = () => (proxy.refuse(), proxy.cut(), crashed.resolve(), new Promise(() => undefined));
      const { app } = await serve({ url: proxy.url, gracePeriod: 0 }, onEvent(pattern, crash, extras));
      await crashed.promise;
      await app.close();
    }
    await expectAllHandled();
  });
});
