import { describe, expect, it } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import { concat, EMPTY, finalize, from, interval, NEVER, of, ReplaySubject, take, throwError } from 'rxjs';
import { deferred, eventually, useBroker } from '../../support/index.js';
import { all, failureOf, last, newQueue, onRequest, range, serve } from './harness.js';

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
