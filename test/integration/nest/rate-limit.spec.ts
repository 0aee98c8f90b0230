import { describe, expect, it, jest } from '@jest/globals';
import { StompRetryAfterException, type StompContext } from '../../../lib/index.js';
import { failureOf, last, newQueue, onEvent, serve } from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, deferred, eventually, useBroker } from '../../support/index.js';

const broker = useBroker();

describe('the option rateLimit', () => {
  it.each([
    [{ max: 0, per: 1000 }, '"rateLimit.max" must be a whole number'],
    [{ max: 10, per: 'a second' }, '"rateLimit.per" must be a whole number'],
    [{ max: 10 }, 'needs both "max" and "per"'],
  ])('fails start-up as %j', async (rateLimit: any, problem) => {
    const error = await failureOf(
      serve(
        broker.url,
        onEvent(newQueue(), () => undefined, { rateLimit }),
      ),
    );

    expect(error).toMatchObject({ code: 'STOMP_INVALID_OPTION', message: expect.stringContaining(problem) });
  });

  it.each([{ points: 5, duration: 1 }, 5, 'strict', null])(
    'is left to another library as %j',
    async (rateLimit: any) => {
      const queue = newQueue();
      const { client, server, log } = await serve(
        broker.url,
        onEvent(queue, () => undefined, { rateLimit }),
      );
      await last(client.emit(queue, 1));

      await eventually(() => expect(server.stats()).toMatchObject([{ handled: 1 }]));
      expect(log).toContainEqual(expect.stringMatching(/^warn: The extra "rateLimit" .* is ignored/));
    },
  );
});

it('a limiter function that hangs is logged, aborted and called again after ten seconds', async () => {
  const [queue, asked, signals] = [newQueue(), deferred(), [] as AbortSignal[]];
  const rateLimit = async (context: StompContext) => {
    if (signals.push(context.getSignal()) === 1) await (asked.resolve(), new Promise(() => undefined));
  };
  const { client, server, log } = await serve(
    broker.url,
    onEvent(queue, () => undefined, { rateLimit, retry: false }),
  );
  const timers = jest.spyOn(globalThis, 'setTimeout');
  afterTest(() => timers.mockRestore());
  client.emit(queue, 1);
  await asked.promise;
  const [reachDeadline] = timers.mock.calls.findLast(([, ms]) => ms === 10_000)!;
  (reachDeadline as () => void)();

  await eventually(() => expect(server.stats()).toMatchObject([{ handled: 1, deadLettered: 0 }]));
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
  expect(log).toContainEqual(expect.stringMatching(/^error: The rateLimit function .* within 10000 ms/));
});

describe('the wait of a StompRetryAfterException', () => {
  it.each<[unknown, number]>([
    [0, 0],
    [1500.2, 1501],
    ['2000', 2000],
    [-5, 1000],
    [NaN, 1000],
    [undefined, 1000],
    ['', 1000],
    [Date.UTC(2030, 0), 3_600_000],
    [Infinity, 3_600_000],
  ])('for %p is %d ms', (given, wait) => {
    expect(new StompRetryAfterException(given as number).retryAfter).toBe(wait);
  });

  it('that had to be corrected is logged', async () => {
    const queue = newQueue();
    const { client, log } = await serve(
      broker.url,
      onEvent(queue, () => Promise.reject(new StompRetryAfterException(NaN))),
    );
    client.emit(queue, 1);

    await eventually(() =>
      expect(log).toContainEqual(expect.stringMatching(/^warn: .*It was not a number, so 1000 ms applies/)),
    );
  });
});
