import { describe, expect, it } from '@jest/globals';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  StompHealthIndicator,
  StompRetryAfterException,
  type StompContext,
  type StompHandlerOptions,
} from '../../../lib/index.js';
import { eventually, LONG_PATIENCE, unique, useBroker } from '../../support/index.js';
import {
  fail,
  failureOf,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  range,
  serve,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
const PER = 200;

async function queueWith(count: number): Promise<string> {
  const [queue, producer] = [newQueue(), newClient({ url: broker.url })];
  await Promise.all(range(count).map((n) => last(producer.emit(queue, n))));
  return queue;
}

/** Takes 20 calls in any span of `PER`, and answers the others with the time that is left. */
class Partner {
  readonly accepted: number[] = [];
  refused = 0;
  private readonly times: number[] = [];
  private calls = 0;

  /** It also refuses call number `busyAtCall`, because a slow machine may never reach the limit. */
  constructor(private readonly busyAtCall?: number) {}

  readonly call = async (n: number): Promise<void> => {
    const now = performance.now();
    const wait = (this.times.at(-20) ?? -Infinity) + PER - now;
    const isRefused = ++this.calls === this.busyAtCall || wait > 0;
    if (isRefused) this.refused++;
    else {
      this.times.push(now);
      this.accepted.push(n);
    }
    await sleep(2);
    // As a Retry-After header does, it rounds up to a whole span.
    if (isRefused) throw new StompRetryAfterException(PER);
  };
}

const sorted = (numbers: number[]) => numbers.toSorted((a, b) => a - b);

describe('a partner that limits its callers', () => {
  it.each<[string, StompHandlerOptions, number]>([
    ['the exception alone', {}, 300],
    ['the exception and a breaker', { breaker: true }, 300],
    ['a rateLimit a little below its own', { rateLimit: { max: 19, per: PER } }, 0],
  ])('gets all of 200 events with %s', async (_, extras, mostRefused) => {
    const [queue, partner] = [await queueWith(200), new Partner()];
    const { log } = await serve(broker.url, onEvent(queue, partner.call, { retry: false, ...extras }));

    await eventually(() => expect(sorted(partner.accepted)).toEqual(range(200)), LONG_PATIENCE);
    expect(partner.refused).toBeLessThanOrEqual(mostRefused);
    expect(log.filter((line) => /Dead-lettered|breaker/.test(line))).toEqual([]);
  });

  it('gets the events of each key in order, through pauses', async () => {
    const [queue, partner] = [await queueWith(70), new Partner(21)];
    await serve(broker.url, onEvent(queue, partner.call, { orderBy: (n: number) => n % 7 }));

    await eventually(() => expect(partner.accepted).toHaveLength(70));
    expect(partner.refused).toBeGreaterThan(0);
    for (const key of range(7))
      expect(partner.accepted.filter((n) => n % 7 === key)).toEqual(range(10).map((n) => n * 7 + key));
  });
});

describe('rateLimit', () => {
  it.each<[string, StompHandlerOptions]>([
    ['many at a time', {}],
    ['one at a time', { concurrency: 1 }],
  ])('counts retries as runs, and no wait towards timeout, %s', async (_, extras) => {
    const [queue, starts] = [await queueWith(6), [] as number[]];
    const handle = (_: number, context: StompContext) =>
      starts.push(performance.now()) && context.getAttempt() === 1 && fail();
    const limited = { rateLimit: { max: 3, per: 300 }, timeout: 250, retry: { attempts: 2 }, ...extras };
    const { server } = await serve(broker.url, onEvent(queue, handle, limited));

    await eventually(() => expect(server.stats()).toMatchObject([{ handled: 6, retried: 6 }]));
    expect(starts.filter((start, index) => start - starts[index - 3]! < 300)).toEqual([]);
  });

  it('that is slow leaves the backlog to an idle instance, and shutdown does not wait for it', async () => {
    const [queue, slow, quick] = [await queueWith(20), [] as number[], [] as number[]];
    const first = await serve(
      broker.url,
      onEvent(queue, (n) => slow.push(n), { rateLimit: { max: 1, per: 60_000 } }),
    );
    await eventually(() => expect(first.server.stats()).toMatchObject([{ handled: 1, waiting: 1 }]));
    const { log } = await serve(
      broker.url,
      onEvent(queue, (n) => quick.push(n)),
    );
    await eventually(() => expect(quick).toHaveLength(18));
    await first.app.close();

    await eventually(() => expect(sorted([...slow, ...quick])).toEqual(range(20)));
    expect(slow).toHaveLength(1);
    expect(log).not.toContainEqual(expect.stringContaining('gracePeriod'));
  });

  it("at shutdown dead-letters a plain topic's event, which the broker would forget", async () => {
    const name = unique();
    const extras = { rateLimit: { max: 1, per: 60_000 }, prefetch: 5 };
    const { app, server, client } = await serve(
      broker.url,
      onEvent(`/topic/${name}`, () => undefined, extras),
    );
    for (const n of range(2)) client.emit(`/topic/${name}`, n);
    await eventually(() => expect(server.stats()).toMatchObject([{ handled: 1, waiting: 1 }]));
    await app.close();

    expect(await leftIn(broker.url, `/queue/${name}.dlq`)).toEqual(['1']);
  });

  it('as a function that throws is logged and asked again, and costs no attempt', async () => {
    const [queue, attempts] = [await queueWith(3), [] as number[]];
    let isDown = true;
    const rateLimit = async () => isDown && fail('ECONNREFUSED');
    const handle = (_: number, context: StompContext) => attempts.push(context.getAttempt());
    const { server, log } = await serve(broker.url, onEvent(queue, handle, { rateLimit, retry: false }));
    await eventually(() => expect(server.stats()).toMatchObject([{ state: 'paused', waiting: 3 }]));
    isDown = false;

    await eventually(() => expect(server.stats()).toMatchObject([{ state: 'active', handled: 3 }]));
    expect(attempts).toEqual([1, 1, 1]);
    expect(log.filter((line) => line.startsWith('error'))).toEqual([
      expect.stringMatching(/rateLimit function of .* failed.*ECONNREFUSED/),
    ]);
  });
});

describe('StompRetryAfterException', () => {
  it('pauses the whole handler, which shows in health, and shutdown does not wait', async () => {
    const [queue, runs] = [await queueWith(10), [] as number[]];
    const handle = async (n: number) => {
      runs.push(n);
      throw new StompRetryAfterException(60_000);
    };
    const { app, server, log } = await serve(broker.url, onEvent(queue, handle, { concurrency: 2 }));
    await eventually(() =>
      expect(server.stats()).toMatchObject([{ state: 'paused', running: 0, waiting: 10 }]),
    );

    expect((await app.get(StompHealthIndicator).check('stomp')).stomp).toMatchObject({
      status: 'up',
      subscriptions: { [queue]: 'paused' },
    });
    await app.close();
    expect(runs.length).toBeLessThanOrEqual(2);
    expect(await leftIn(broker.url, queue)).toHaveLength(10);
    expect(log).not.toContainEqual(expect.stringContaining('gracePeriod'));
  });

  it('dead-letters an event that asks for ever after 50 pauses, and the others are handled', async () => {
    const [queue, runs] = [await queueWith(5), [] as number[]];
    const handle = (n: number) => {
      runs.push(n);
      if (n === 0) throw new StompRetryAfterException(1);
    };
    const { log } = await serve(broker.url, onEvent(queue, handle));

    await eventually(() =>
      expect(log).toContainEqual(expect.stringMatching(/Dead-lettered.*more than 50 times/)),
    );
    expect(sorted(runs)).toEqual([...range(51).fill(0), 1, 2, 3, 4]);
    expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['0']);
  });

  it('gives the caller of a request the wait', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, (ms) => (ms ? Promise.reject(new StompRetryAfterException(ms)) : 'ok')),
    );

    expect(await failureOf(client.send(queue, 60_000))).toEqual({
      status: 'error',
      message: 'Try again in 60000 ms.',
      retryAfter: 60_000,
    });
    expect(await last(client.send(queue, 0))).toBe('ok');
  });
});
