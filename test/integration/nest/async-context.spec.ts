import { describe, expect, it } from '@jest/globals';
import { UseGuards } from '@nestjs/common';
import { AsyncLocalStorage } from 'node:async_hooks';
import { catchError, map } from 'rxjs';
import {
  fail,
  failureOf,
  firstIn,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { eventually, useBroker } from '../../support/index.js';

const broker = useBroker();

describe("a handler's AsyncLocalStorage", () => {
  it('has nothing of an earlier message', async () => {
    const queue = newQueue();
    const user = new AsyncLocalStorage<string>();
    const identify = UseGuards({
      canActivate: (host) => (host.getArgByIndex(0) === 'alice' && user.enterWith('alice'), true),
    });
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => user.getStore() ?? 'nobody', { concurrency: 1 }, identify),
    );

    const replies = await Promise.all(['alice', 'other'].map((data) => last(client.send(queue, data))));
    expect(replies).toEqual(['alice', 'nobody']);
  });

  it('has nothing of the transaction in which resume() was called', async () => {
    const [queue, output] = [newQueue(), newQueue()];
    const { client, server } = await serve(
      broker.url,
      onEvent(queue, (data, context) => context.emit(output, data), { retry: false }),
    );
    server.pause(queue);
    await last(client.emit(queue, 'own'));
    await eventually(() =>
      expect(broker.embedded.queues()).toContainEqual(
        expect.objectContaining({ destination: queue, unacknowledged: 1 }),
      ),
    );
    await server.unwrap().send(newQueue(), 'a round trip');

    await failureOf(client.transaction(() => (server.resume(queue), fail())));
    expect((await firstIn(broker.url, output)).text).toBe('own');
  });
});

describe("a caller's AsyncLocalStorage", () => {
  it('is its own when the reply comes', async () => {
    const queue = newQueue();
    const user = new AsyncLocalStorage<string>();
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => 'pong'),
    );
    const ask = (name: string) =>
      user.run(name, () => last(client.send(queue, {}).pipe(map(() => user.getStore()))));

    expect(await Promise.all([ask('alice'), ask('bob')])).toEqual(['alice', 'bob']);
  });

  it("has nothing of an earlier caller's transaction when the request times out", async () => {
    const output = newQueue();
    const client = newClient({ url: broker.url, requestTimeout: 50 });
    await failureOf(
      client.transaction(() => (client.send(newQueue(), {}).subscribe().unsubscribe(), fail())),
    );

    await last(client.send(newQueue(), {}).pipe(catchError(() => client.emit(output, 'fallback'))));
    expect(await leftIn(broker.url, output)).toEqual(['fallback']);
  });
});
