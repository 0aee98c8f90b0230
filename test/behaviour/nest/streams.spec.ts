import { describe, expect, it } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import {
  concat,
  EMPTY,
  finalize,
  from,
  interval,
  NEVER,
  of,
  ReplaySubject,
  take,
  tap,
  throwError,
} from 'rxjs';
import { deferred, eventually, useBroker } from '../../support/index.js';
import {
  all,
  failureOf,
  last,
  newClient,
  newQueue,
  onRequest,
  proxyTo,
  range,
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

describe('a streamed reply', () => {
  it.each([[[]], [['one']], [[null, undefined, 0, '', undefined]], [range(300)]])(
    'gives every value in order (%#)',
    async (values: unknown[]) => {
      const queue = newQueue();
      const { client } = await serve(
        broker.url,
        onRequest(queue, () => (values.length > 0 ? from(values) : EMPTY)),
      );

      expect(await all(client.send(queue, {}))).toStrictEqual(values);
    },
  );

  it('gives a value before the stream completes', async () => {
    const queue = newQueue();
    const stream = new ReplaySubject<string>();
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => stream),
    );
    const heard: string[] = [];
    client
      .send(queue, {})
      .subscribe({ next: (value) => heard.push(value), complete: () => heard.push('end') });

    stream.next('early');
    await eventually(() => expect(heard).toEqual(['early']));
    stream.complete();
    await eventually(() => expect(heard).toEqual(['early', 'end']));
  });

  it('gives the values that came before an error, and then the error', async () => {
    const queue = newQueue();
    const stream = concat(
      of(1, 2),
      throwError(() => new RpcException('midway')),
    );
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => stream),
    );
    const [heard, failed] = [[] as number[], deferred<unknown>()];
    client.send(queue, {}).subscribe({ next: (value) => heard.push(value), error: failed.resolve });

    expect(await failed.promise).toEqual({ status: 'error', message: 'midway' });
    expect(heard).toEqual([1, 2]);
  });

  it('times out when it stalls', async () => {
    const queue = newQueue();
    const handler = onRequest(queue, (stalls) => (stalls ? concat(of(1), NEVER) : 'ready'));
    const { client } = await serve({ url: broker.url, requestTimeout: 1500, gracePeriod: 0 }, handler);
    await last(client.send(queue, false));

    const error = await failureOf(client.send(queue, true));
    expect(error).toMatchObject({ code: 'STOMP_TIMEOUT', message: expect.stringContaining('stalled') });
  });

  describe('whose server loses its connection midway', () => {
    /** The first run streams for `ms`, and is then cut off. A second run gives 200 values at once. */
    async function cutAfter(ms: number, requestTimeout: number) {
      const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
      let runs = 0;
      const stream = () =>
        ++runs > 1 ? from(range(200)) : interval(20).pipe(tap((n) => n * 20 === ms && proxy.cut()));
      const { server } = await serve({ url: proxy.url, gracePeriod: 0 }, onRequest(queue, stream));
      const reconnected = new Promise((resolve) => server.on('reconnect', resolve));
      const outcome = await all(newClient({ url: broker.url, requestTimeout }).send(queue, {})).catch(
        (error) => error,
      );
      await reconnected;
      return { outcome, runs };
    }

    it('runs again, and its caller gets each value once', async () => {
      expect(await cutAfter(100, 20_000)).toEqual({ outcome: range(200), runs: 2 });
    });

    it('does not run again if the request is older than requestTimeout, and its caller gets an error', async () => {
      expect(await cutAfter(1100, 1000)).toMatchObject({ outcome: { code: 'STOMP_TIMEOUT' }, runs: 1 });
    });
  });

  it('that never ends can be cancelled by its caller, and does not outlive the server', async () => {
    const queue = newQueue();
    const stopped = deferred();
    const handler = onRequest(queue, (endless) =>
      endless ? interval(5).pipe(finalize(stopped.resolve)) : 'next',
    );
    const { app, client } = await serve({ url: broker.url, gracePeriod: 50 }, handler);

    expect(await all(client.send(queue, true).pipe(take(3)))).toEqual([0, 1, 2]);
    expect(await all(client.send(queue, false))).toEqual(['next']);
    await app.close();
    await stopped.promise;
  });
});
