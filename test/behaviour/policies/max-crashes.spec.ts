import { expect, it } from '@jest/globals';
import { spawn, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { ServerStomp, type StompFrame, type StompHandlerOptions } from '../../../lib/index.js';
import {
  afterTest,
  deferred,
  eventually,
  LONG_PATIENCE,
  READER,
  useBroker,
  withLogin,
} from '../../support/index.js';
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
  watch,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
const SERVICE = fileURLToPath(new URL('crashing-service.js', import.meta.url));
const never = () => new Promise(() => undefined);

async function queueWith(events: unknown[]): Promise<string> {
  const [queue, producer] = [newQueue(), newClient({ url: broker.url })];
  await Promise.all(events.map((event) => last(producer.emit(queue, event))));
  return queue;
}

/** Runs a service in a process of its own, and starts it again each time a killer has ended it. */
function supervise(queue: string) {
  const seen = { handled: new Set<string>(), killers: [] as string[], deaths: 0 };
  let child: ChildProcess;
  const restart = () => ++seen.deaths < 10 && start();
  const start = () => {
    child = spawn(process.execPath, [SERVICE, broker.url, queue], { stdio: ['ignore', 'pipe', 'inherit'] });
    createInterface(child.stdout!).on('line', (data) =>
      data.startsWith('killer') ? seen.killers.push(data) : seen.handled.add(data),
    );
    child.once('exit', restart);
  };
  afterTest(() => child.off('exit', restart).kill('SIGKILL'));
  start();
  return seen;
}

it('a message that kills its process is dead-lettered after three deaths, and the others are handled', async () => {
  const good = range(19).map(String);
  const queue = await queueWith([...good.slice(0, 5), 'killer', ...good.slice(5)]);
  const deadLetters = await watch(broker.url, `${queue}.dlq`);
  const seen = supervise(queue);

  await eventually(
    () => expect([seen.deaths, [...seen.handled].sort()]).toEqual([3, good.toSorted()]),
    LONG_PATIENCE,
  );
  expect(await eventually(() => deadLetters.next('MESSAGE'), LONG_PATIENCE)).toMatchObject({
    text: 'killer',
    headers: { 'x-error-message': expect.stringContaining('crashed 3 times') },
  });
  expect(seen.deaths).toBe(3);
});

it('two killers in a row are each dead-lettered once, and neither wipes out the count of the other', async () => {
  const queue = await queueWith(['killer 1', 'killer 2', 'good']);
  const deadLetters = await watch(broker.url, `${queue}.dlq`);
  const dead = () =>
    deadLetters.frames.filter(({ command }) => command === 'MESSAGE').map(({ text }) => text);
  const seen = supervise(queue);

  await eventually(
    () => expect([dead().sort(), [...seen.handled]]).toEqual([['killer 1', 'killer 2'], ['good']]),
    LONG_PATIENCE,
  );
  // They share a death when both are running, and timing decides how often that is.
  for (const killer of dead())
    expect(seen.killers.filter((data) => data === killer).length).toBeLessThanOrEqual(3);
  expect(seen.killers).toHaveLength(seen.deaths);
});

/** Restarts a server each time a killer has cut it off for good, as its death would, until `isDone`. */
async function crashLoop(
  queue: string,
  extras: StompHandlerOptions,
  isDone: (handled: string[], deaths: string[]) => boolean,
) {
  const [handled, deaths] = [[] as string[], [] as string[]];
  while (!isDone(handled, deaths) && deaths.length < 12) {
    const proxy = await proxyTo(broker.url);
    let isDead = false;
    const handle = (data: string) => {
      if (isDead) return never();
      if (!data.startsWith('killer')) return handled.push(data);
      deaths.push(data);
      isDead = true;
      proxy.refuse();
      proxy.cut();
      return never();
    };
    const { app } = await serve(
      { url: proxy.url, gracePeriod: 0, sendTimeout: 5000 },
      onEvent(queue, handle, extras),
    );
    await eventually(() => expect(isDead || isDone(handled, deaths)).toBe(true));
    if (isDead) await app.close();
  }
  return { handled, deaths };
}

it('keeps the order of the others where order is promised', async () => {
  const queue = await queueWith(['a', 'b', 'killer', 'c', 'd']);
  const { handled, deaths } = await crashLoop(queue, { maxCrashes: 2, concurrency: 1 }, (seen) =>
    seen.includes('d'),
  );

  expect([...new Set(handled)]).toEqual(['a', 'b', 'c', 'd']);
  expect(deaths).toHaveLength(2);
  expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['killer']);
});

it('sets aside two killers, and none of those that ran beside them', async () => {
  const queue = await queueWith(['a', 'killer 1', 'b', 'killer 2', 'c']);
  const deadLetters = await watch(broker.url, `${queue}.dlq`);
  const dead = () =>
    deadLetters.frames.filter(({ command }) => command === 'MESSAGE').map(({ text }) => text);
  await crashLoop(queue, { maxCrashes: 3 }, (seen) => new Set(seen).size === 3 && dead().length >= 2);

  expect(dead().sort()).toEqual(['killer 1', 'killer 2']);
});

it('counts crashes again after one reading of the journal could not connect', async () => {
  const [queue, proxy, extras] = [await queueWith(['killer']), await proxyTo(broker.url), { maxCrashes: 2 }];
  await crashLoop(queue, extras, (_, deaths) => deaths.length === 2);
  const wasCut = deferred();
  let runs = 0;
  const { server, log } = await startApp(
    { url: proxy.url, gracePeriod: 0 },
    { controllers: [onEvent(queue, () => (runs++, wasCut.promise), extras)] },
    (app) => app.get(ServerStomp).pause(queue),
  );
  proxy.refuse();
  server.resume(queue);
  await eventually(() => expect(log).toContainEqual(expect.stringContaining('maxCrashes cannot count')));
  proxy.accept();
  await eventually(() => expect(runs).toBe(1));
  proxy.cut();
  wasCut.resolve();

  const deadLetters = await watch(broker.url, `${queue}.dlq`);
  expect((await eventually(() => deadLetters.next('MESSAGE'))).text).toBe('killer');
  expect(runs).toBe(1);
});

it('does not count clean restarts, even of a handler that outlasts them, nor lost connections', async () => {
  const queue = await queueWith(['slow', 'waiting']);
  const extras = { maxCrashes: 1, concurrency: 1 };
  const proxy = await proxyTo(broker.url);
  for (let restart = 0; restart < 3; restart++) {
    const started = deferred();
    const { app } = await serve(
      { url: broker.url, gracePeriod: 0 },
      onEvent(queue, () => (started.resolve(), never()), extras),
    );
    await started.promise;
    await app.close();
  }
  const runs: string[] = [];
  await serve(
    proxy.url,
    onEvent(queue, (data) => runs.push(data) <= 3 && proxy.cut(), extras),
  );

  await eventually(() => expect(runs.slice(3)).toContain('waiting'));
  expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
});

it('does not blame a message that has ended alone for a killer that starts right after it', async () => {
  const queue = await queueWith(['innocent']);
  const extras = { maxCrashes: 2 };
  const started = deferred();
  const first = await serve(
    { url: broker.url, gracePeriod: 0 },
    onEvent(queue, () => (started.resolve(), never()), extras),
  );
  await started.promise;
  await first.app.close();

  const proxy = await proxyTo(broker.url);
  const [running, released, killed] = [deferred(), deferred(), deferred()];
  const handle = (data: string) => {
    if (data === 'innocent') return (running.resolve(), released.promise);
    proxy.refuse();
    proxy.cut();
    return (killed.resolve(), never());
  };
  const arrived: unknown[] = [];
  const orderBy = (data: string) => void arrived.push(data);
  const second = await serve(
    { url: proxy.url, gracePeriod: 0, sendTimeout: 5000 },
    onEvent(queue, handle, { ...extras, orderBy }),
  );
  await running.promise;
  await last(newClient({ url: broker.url }).emit(queue, 'killer'));
  await eventually(() => expect(arrived).toContain('killer'));
  released.resolve();
  await killed.promise;
  await second.app.close();

  const handled: string[] = [];
  const third = await serve(
    broker.url,
    onEvent(queue, (data) => handled.push(data), extras),
  );
  await eventually(() => expect(handled).toContain('killer'));
  await third.app.close();
  expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
});

it('does not take instances that were cut off during a long run for crashed ones', async () => {
  const [queue, finished] = [await queueWith([]), deferred()];
  const proxies = await Promise.all(range(4).map(() => proxyTo(broker.url)));
  const ranOn: number[] = [];
  const logs: string[][] = [];
  const startInstance = async (instance: number) => {
    const handle = () => (ranOn.push(instance), finished.promise);
    const options = { url: proxies[instance]!.url, reconnect: { maxDelay: 50 } };
    const { server, log } = await serve(options, onEvent(queue, handle, { maxCrashes: 3 }));
    logs.push(log);
    return server;
  };
  await startInstance(0);
  await last(newClient({ url: broker.url }).emit(queue, 'slow'));
  for (const instance of range(3)) {
    await eventually(() => expect(ranOn).toEqual(range(instance + 1)));
    const next = await startInstance(instance + 1);
    // It stays away until the next instance has the message, so that the message cannot come back to it.
    proxies[instance]!.refuse();
    proxies[instance]!.cut();
    await eventually(() => expect(next.stats()).not.toMatchObject([{ running: 0, waiting: 0 }]));
  }
  for (const proxy of proxies) proxy.accept();

  await eventually(() => expect(ranOn).toEqual(range(4)));
  finished.resolve();
  expect(logs.flat()).not.toContainEqual(expect.stringContaining('Dead-lettered'));
});

it('reads the journals of many handlers on a few connections', async () => {
  const [queues, proxy, released] = [range(40).map(newQueue), await proxyTo(broker.url), deferred()];
  const [runs, handled] = [[] as string[], new Set<string>()];
  const handle = async (queue: string) => {
    if (runs.push(queue) <= queues.length) await released.promise;
    else handled.add(queue);
  };
  let logins = 0;
  const trace = (_: string, { command }: StompFrame) => void (command === 'CONNECTED' && logins++);
  const controllers = queues.map((queue) => onEvent(queue, handle));
  const { client, log } = await serve({ url: proxy.url, maxCrashes: 3, trace }, ...controllers);
  await Promise.all(queues.map((queue) => last(client.emit(queue, queue))));
  await eventually(() => expect(runs).toHaveLength(queues.length));
  logins = 0;
  proxy.cut();
  released.resolve();

  await eventually(() => expect(handled.size).toBe(queues.length));
  expect(logins).toBeLessThan(15);
  expect(log).not.toContainEqual(expect.stringContaining('maxCrashes'));
});

if (broker.traits.checksLogins) {
  it('warns of each journal that the account may not use, and handles the messages all the same', async () => {
    const [queues, proxy] = [
      await Promise.all(range(3).map(() => queueWith(['a']))),
      await proxyTo(broker.url),
    ];
    let runs = 0;
    const controllers = queues.map((queue) => onEvent(queue, () => runs++, { ack: 'manual' }));
    const { log } = await serve(
      { url: withLogin(proxy.url, READER), maxCrashes: 3, gracePeriod: 0 },
      ...controllers,
    );
    await eventually(() => expect(runs).toBe(3));
    proxy.cut();

    await eventually(() => expect(runs).toBe(6));
    expect(log.filter((line) => line.startsWith('warn: maxCrashes cannot count'))).toHaveLength(3);
  });
}
