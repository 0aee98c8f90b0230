import { describe, expect, it } from '@jest/globals';
import { UseGuards } from '@nestjs/common';
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { StompRetryAfterException, type StompContext, type StompHandlerOptions } from '../../../lib/index.js';
import { firstBatchFull } from '../../support/batch-clock.js';
import { afterTest, deferred, eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';
import {
  fail,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  proxyTo,
  range,
  serve,
  watch,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
const HOUR = 3_600_000;
const never = () => new Promise(() => undefined);
const ascending = (numbers: number[]) => numbers.toSorted((a, b) => a - b);

type Handle = (items: any[], contexts: StompContext[]) => unknown;

async function queueWith(events: unknown[], queue = newQueue()): Promise<string> {
  const producer = newClient({ url: broker.url });
  await Promise.all(events.map((event) => last(producer.emit(queue, event))));
  return queue;
}

/** A batch handler on a backlog. `stored` has the items of the calls that succeeded, as a database would. */
async function start(
  events: unknown[],
  options: StompHandlerOptions,
  handle: Handle = () => undefined,
  { url = broker.url, decorators = [] as MethodDecorator[], stomp = {} } = {},
) {
  const queue = await queueWith(events);
  const deadLetters = await watch(broker.url, `${queue}.dlq`);
  const [calls, stored] = [[] as any[][], [] as any[]];
  const insert = async (items: any[], contexts: any) => {
    calls.push([...items]);
    await handle(items, contexts);
    stored.push(...items);
  };
  const started = await serve({ url, ...stomp }, onEvent(queue, insert, options, ...decorators));
  const dead = () => deadLetters.frames.filter(({ command }) => command === 'MESSAGE');
  const stats = () => started.server.stats()[0]!;
  const settled = (handled: number, deadLettered = 0) =>
    eventually(
      () => expect(stats()).toMatchObject({ handled, deadLettered, running: 0, waiting: 0 }),
      LONG_PATIENCE,
    );
  return { ...started, queue, calls, stored, dead, stats, settled };
}

describe('a batch', () => {
  it.each([200, 8192])('is full under a backlog of messages of %i bytes', async (bytes) => {
    const events = range(600).map((n) => String(n).padEnd(bytes));
    const { app, queue, calls, stored, settled } = await start(events, { batch: { size: 200, wait: HOUR } });
    await settled(600);
    await app.close();

    expect(calls.map(({ length }) => length)).toEqual([200, 200, 200]);
    expect(stored.toSorted()).toEqual(events.toSorted());
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it('runs after its wait, and acknowledges nothing before the handler has succeeded, not even on ack()', async () => {
    const queue = await queueWith([1, 2, 3]);
    const acked: unknown[] = [];
    const handle = (items: number[], contexts: any) => {
      for (const context of contexts as StompContext[]) context.ack();
      acked.push(...items);
      return never();
    };
    const controller = onEvent(queue, handle, { batch: { size: 100, wait: 20 }, concurrency: 3 });
    const { app } = await serve({ url: broker.url, gracePeriod: 0 }, controller);
    await eventually(() => expect(acked).toHaveLength(3));
    await app.close();

    expect((await leftIn(broker.url, queue)).sort()).toEqual(['1', '2', '3']);
  });

  it.each([
    [undefined, 1],
    [3, 3],
  ])(
    'with concurrency %s runs %i at a time, and holds no more than prefetch',
    async (concurrency, expected) => {
      const release = deferred();
      const options = { batch: { size: 50, wait: HOUR }, concurrency };
      const { calls, stats, settled } = await start(range(300), options, () => release.promise);
      await eventually(() => expect(stats()).toMatchObject({ running: expected * 50, waiting: 50 }));
      expect(calls).toHaveLength(expected);
      release.resolve();

      await settled(300);
    },
  );

  it.each(['shutdown', 'pause'])('that is not full runs at once on %s', async (cause) => {
    const { app, server, queue, calls, stats } = await start([1, 2, 3], { batch: { size: 10, wait: HOUR } });
    await eventually(() => expect(stats().waiting).toBe(3));
    if (cause === 'pause') {
      server.pause(queue);
      await eventually(() => expect(stats().handled).toBe(3));
      await queueWith([4], queue);
      await eventually(() => expect(stats().waiting).toBe(1));
    }
    await app.close();

    expect(calls).toEqual([[1, 2, 3]]);
    expect(await leftIn(broker.url, queue)).toEqual(cause === 'pause' ? ['4'] : []);
  });

  it('loses the messages of a lost connection while it waits, and gets each once from the next', async () => {
    const proxy = await proxyTo(broker.url);
    const options = { batch: { size: 5, wait: HOUR } };
    const { server, queue, calls, stats, settled, log } = await start([1, 2, 3], options, undefined, proxy);
    await eventually(() => expect(stats().waiting).toBe(3));
    const reconnected = new Promise((resolve) => server.on('reconnect', resolve));
    proxy.cut();
    await reconnected;
    await queueWith([4, 5], queue);
    await settled(5);

    expect(calls.map(ascending)).toEqual([[1, 2, 3, 4, 5]]);
    expect(log.filter((line) => line.includes('left its batch'))).toEqual([]);
  });
});

describe('a bad message', () => {
  it('in 500 costs 20 more calls, no wait, and no good message', async () => {
    const handle: Handle = (items) => items.includes(0) && fail('bad row');
    const options = { batch: { size: 500, wait: HOUR } };
    const { calls, stored, dead, settled, stats, log, queue } = await start([], options, handle);
    // Not as a backlog, of which a broker may send only one page before the first ack.
    await queueWith(range(500), queue);
    await settled(499, 1);

    expect(ascending(stored)).toEqual(range(500).slice(1));
    expect(calls).toHaveLength(1 + 2 * 9 + 2);
    expect(stats().retried).toBe(2);
    expect(log.filter((line) => line === 'error: bad row')).toHaveLength(3);
    await eventually(() =>
      expect(dead()).toMatchObject([
        { text: '0', headers: { 'x-attempts': '3', 'x-error-message': 'bad row' } },
      ]),
    );
  });

  it('that waits for its retry holds up no other', async () => {
    const options = { batch: { size: 10, wait: 10 }, retry: { delay: HOUR, inProcess: true } };
    const { stats } = await start(range(50), options, (items) => items.includes(3) && fail());

    await eventually(() => expect(stats()).toMatchObject({ handled: 49, retried: 1, deadLettered: 0 }));
  });

  it('fails without a split by nack(), and a guard refuses it before it joins a batch', async () => {
    const guard = UseGuards({ canActivate: (host) => host.switchToRpc().getData() !== 1 });
    const handle: Handle = (items, contexts) => contexts[items.indexOf(3)]!.nack({ requeue: false });
    const options = { batch: { size: 4, wait: HOUR }, retry: false };
    const { calls, dead, settled } = await start(range(5), options, handle, { decorators: [guard] });
    await settled(3, 2);

    expect(calls).toEqual([[0, 2, 3, 4]]);
    await eventually(() => expect(dead().map(({ text }) => text)).toEqual(['1', '3']));
  });

  it('that hangs is found by the timeout of each call, which does not count the wait', async () => {
    const signals: AbortSignal[] = [];
    const handle: Handle = (items, contexts) => {
      if (contexts.some((context) => context.getSignal().aborted)) fail('an old signal');
      if (!items.includes(2)) return undefined;
      signals.push(contexts[0]!.getSignal());
      return never();
    };
    const options = { batch: { size: 10, wait: 400 }, timeout: 200, retry: false };
    const { stored, dead, settled } = await start(range(4), options, handle);
    await settled(3, 1);

    expect(ascending(stored)).toEqual([0, 1, 3]);
    expect(signals.filter(({ aborted }) => !aborted)).toEqual([]);
    await eventually(() => expect(dead()[0]?.headers['x-error-message']).toContain('timeout (200 ms)'));
  });

  it('that kills the process is found by halving, and is the only dead letter', async () => {
    const good = range(3).map(String);
    const queue = await queueWith([good[0], 'killer', ...good.slice(1)]);
    const deadLetters = await watch(broker.url, `${queue}.dlq`);
    const service = fileURLToPath(new URL('crashing-service.js', import.meta.url));
    const calls: string[][] = [];
    const run = () => {
      const child = spawn(process.execPath, [service, broker.url, queue, '4'], {
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      createInterface(child.stdout).on('line', (line) => calls.push(line.split(',')));
      afterTest(() => child.off('exit', run).kill('SIGKILL'));
      if (calls.length < 20) child.once('exit', run);
    };
    run();

    expect((await eventually(() => deadLetters.next('MESSAGE'), LONG_PATIENCE)).text).toBe('killer');
    const survived = () => calls.filter((call) => !call.includes('killer')).flat();
    await eventually(() => expect([...new Set(survived())].sort()).toEqual(good), LONG_PATIENCE);
    expect(calls.filter((call) => call.includes('killer')).map(({ length }) => length)).toEqual([4, 4, 2, 1]);
  });
});

describe('the order', () => {
  const ORDERS: [string, StompHandlerOptions, number][] = [
    ['of each key of orderBy', { orderBy: (n: number) => n % 3, concurrency: 2 }, 3],
    ['of concurrency: 1', { concurrency: 1 }, 1],
  ];
  it.each(ORDERS)(
    '%s holds within and across batches, also through splits and retries',
    async (_, order, keys) => {
      const flaky = new Set([7, 50, 51, 130]);
      const handle: Handle = (items) => {
        if (
          items.includes(90) ||
          (items.length === 1 ? flaky.delete(items[0]) : items.some((n) => flaky.has(n)))
        )
          fail();
      };
      const { calls, stored, settled } = await start(
        range(200),
        { batch: { size: 40, wait: 200 }, ...order },
        handle,
        { stomp: firstBatchFull() },
      );
      await settled(199, 1);

      for (const key of range(keys))
        expect(stored.filter((n) => n % keys === key)).toEqual(
          range(200).filter((n) => n % keys === key && n !== 90),
        );
      expect(Math.max(...calls.map(({ length }) => length))).toBe(40);
    },
  );

  it('is restored after a nack(), by running the later messages of that key again', async () => {
    const handle: Handle = (items, contexts) => items.length === 6 && contexts[2]!.nack();
    const options = { batch: { size: 6, wait: 1000 }, orderBy: (n: number) => n % 2 };
    const { calls, settled } = await start(range(6), options, handle);
    await settled(6);

    expect(calls.flat()).toEqual([...range(6), 2, 4]);
  });
});

describe('with the other policies', () => {
  it.each<[string, StompHandlerOptions]>([
    ['throws', {}],
    ['throws, with orderBy,', { orderBy: (n: number) => n % 20 }],
    ['hangs', { timeout: 100 }],
  ])(
    'an outage in which the handler %s costs no dead letter, and a few dozen calls',
    async (kind, options) => {
      let isDown = true;
      const breaker = { delay: 50, maxDelay: 200 };
      const handle = () => isDown && (kind === 'hangs' ? never() : fail('down'));
      const { calls, stored, stats, settled } = await start(
        range(600),
        { batch: { size: 200, wait: 100 }, breaker, retry: { delay: 200 }, ...options },
        handle,
      );
      await eventually(() => expect(stats().state).toBe('paused'));
      const untilOpen = calls.length;
      await eventually(() => expect(calls.length).toBeGreaterThan(untilOpen + 4));
      const probes = calls.slice(untilOpen);
      isDown = false;
      await settled(600);

      expect(untilOpen).toBeLessThan(36);
      expect(probes.filter(({ length }) => length > 1)).toEqual([]);
      expect(ascending(stored)).toEqual(range(600));
    },
  );

  it('rateLimit counts calls, those of a split too', async () => {
    let asked = 0;
    const options = { batch: { size: 8, wait: HOUR }, rateLimit: async () => void asked++, retry: false };
    const { calls, settled } = await start(range(16), options, (items) => items.includes(0) && fail());
    await settled(15, 1);

    expect([asked, calls.length]).toEqual([8, 8]);
  });

  it('a call that waits for its rate limit goes back to the broker at shutdown', async () => {
    const options = { batch: { size: 2, wait: HOUR }, rateLimit: { max: 2, per: HOUR } };
    const { app, queue, calls, stats } = await start(range(6), options);
    await eventually(() => expect(stats()).toMatchObject({ handled: 4, waiting: 2 }));
    await app.close();

    expect(calls).toHaveLength(2);
    expect((await leftIn(broker.url, queue)).sort()).toEqual(['4', '5']);
  });

  it('a StompRetryAfterException pauses, and then repeats the whole call', async () => {
    let refusals = 2;
    const handle = () => refusals-- > 0 && Promise.reject(new StompRetryAfterException(10));
    const { calls, settled } = await start(
      range(4),
      { batch: { size: 4, wait: HOUR }, retry: false },
      handle,
    );
    await settled(4);

    expect(calls).toEqual([range(4), range(4), range(4)]);
  });

  it('a message that asks for a pause for ever is the only dead letter', async () => {
    const handle: Handle = (items) => items.includes(1) && Promise.reject(new StompRetryAfterException(0));
    const { stored, settled } = await start(range(4), { batch: { size: 4, wait: HOUR } }, handle);
    await settled(3, 1);

    expect(ascending(stored)).toEqual([0, 2, 3]);
  });
});
