import { describe, expect, it } from '@jest/globals';
import { emit, fail, onEvent, watch } from '../../../behaviour/operations/recording-handlers.js';
import {
  connect,
  contents,
  failure,
  proxyTo,
  record,
} from '../../../integration/engine/connections-and-brokers.js';
import {
  afterTest,
  APP,
  declareQueues,
  eventually,
  unique,
  useBroker,
  withLogin,
} from '../../../support/index.js';
import { startApp } from '../../../support/nest-app.js';
import { brokerSet } from '../../../../scripts/brokers/index.js';

const broker = useBroker();
const asApp = () => withLogin(broker.url, APP);
const watchQueue = (name: string) => watch(broker.url, `/amq/queue/${name}`, { 'prefetch-count': 10 });

describe('an account that may not configure', () => {
  it('uses plain names, a group and the default dead-letter queues', async () => {
    const [queue, name] = [unique(), unique()];
    const topic = `/topic/${name}`;
    await declareQueues(broker, queue, `${queue}.dlq`, { topic, group: 'billing' }, `${name}.dlq`);
    const controllers = [
      onEvent(queue, { retry: false, headers: { 'x-queue-type': 'quorum' } }, fail),
      onEvent(topic, { retry: false, group: 'billing' }, fail),
    ];
    const { client, log } = await startApp({ url: asApp() }, { controllers });
    for (const pattern of [queue, topic]) await emit(client, pattern, 'doomed');

    for (const each of [queue, name])
      expect((await (await watchQueue(`${each}.dlq`)).next('MESSAGE')).text).toBe('doomed');
    expect(log.join()).not.toContain('Could not');
  });

  it('reads and writes the journal of maxCrashes', async () => {
    const [queue, proxy] = [unique(), await proxyTo(asApp())];
    await declareQueues(broker, queue, `${queue}.dlq`, `${queue}.crashes`);
    const journal: string[] = [];
    const handler = onEvent(queue, { maxCrashes: 2 }, () => handler.runs.length === 1 && proxy.cut());
    const { log } = await startApp(
      {
        url: proxy.url,
        trace: (_, { command, headers, body }) =>
          command === 'MESSAGE' && headers.destination!.endsWith('.crashes') && journal.push(body.toString()),
      },
      { controllers: [handler] },
    );
    await (await connect({ url: broker.url })).send(`/amq/queue/${queue}`, 'placed');

    await eventually(() => expect(journal.join()).toContain('"ended"'));
    expect(handler.seen()).toEqual(['placed', 'placed']);
    expect(log.filter((line) => line.startsWith('error'))).toEqual([]);
  });

  it('subscribes to many queues without a login for each, at first and after a cut', async () => {
    const [queues, proxy] = [Array.from({ length: 8 }, () => unique()), await proxyTo(asApp())];
    await declareQueues(broker, ...queues);
    let logins = 0;
    const connection = await connect({
      url: proxy.url,
      trace: (_, { command }) => void (command === 'CONNECTED' && logins++),
    });
    const subscriptions = await Promise.all(queues.map((queue) => connection.subscribe(`/queue/${queue}`)));
    expect(logins).toBe(2);

    const reconnects = record(connection, 'reconnect');
    proxy.cut();
    await eventually(() => expect(reconnects).toHaveLength(1));
    await eventually(() => expect(subscriptions.every(({ active }) => active)).toBe(true));
    expect(logins).toBe(3);
  });

  it('is told which of its first subscriptions has no queue, and keeps the others', async () => {
    const [queues, connection] = [[unique(), unique(), unique()], await connect({ url: asApp() })];
    await declareQueues(broker, queues[0], queues[2]);
    const [first, missing, last] = queues.map((queue) => connection.subscribe(`/queue/${queue}`));

    expect((await failure(missing)).message).toMatch(/no queue.*may not create it/);
    await eventually(async () => expect([(await first).active, (await last).active]).toEqual([true, true]));
  });

  it('is refused a send to a missing queue, until that is declared', async () => {
    const [queue, connection] = [unique(), await connect({ url: asApp() })];
    expect((await failure(connection.send(`/queue/${queue}`))).message).toMatch(
      /no queue.*may not create it/,
    );
    const losses = record(connection, 'disconnect');
    await declareQueues(broker, queue);
    await eventually(() => connection.send(`/queue/${queue}`, 'placed'));
    expect([await contents(connection, `/queue/${queue}`), losses]).toEqual([['placed'], []]);
  });

  it('keeps an event whose dead-letter queue is missing', async () => {
    const queue = unique();
    await declareQueues(broker, queue);
    const controllers = [onEvent(queue, { retry: false }, fail)];
    const { app, client, log } = await startApp({ url: asApp(), gracePeriod: 100 }, { controllers });
    await emit(client, queue, 'doomed');
    await eventually(() => expect(log.join('\n')).toMatch(/Could not dead-letter.*no queue/));
    await app.close();
    expect((await (await watchQueue(queue)).next('MESSAGE')).text).toBe('doomed');
  });
});

describe('an account that may neither configure nor read a queue', () => {
  async function accountThatReads(...queues: string[]): Promise<string> {
    const [login, { rabbitmq4Locked }] = [unique('account'), brokerSet()];
    await rabbitmq4Locked.ctl('add_user', login, 'secret');
    afterTest(() => rabbitmq4Locked.ctl('delete_user', login));
    await rabbitmq4Locked.ctl('set_permissions', login, '^$', '^amq\\.default$', `^(${queues.join('|')})$`);
    return withLogin(broker.url, { login, passcode: 'secret' });
  }

  it('does without it as a delay queue, and loses no session over that', async () => {
    const name = unique();
    const queue = `/amq/queue/${name}`;
    await declareQueues(broker, name);
    const handler = onEvent(queue, { retry: { attempts: 2, delay: 2000 }, deadLetter: false }, fail);
    const { client, log } = await startApp({ url: await accountThatReads(name) }, { controllers: [handler] });
    await emit(client, queue, 'doomed');

    await eventually(() => expect(handler.seen()).toEqual(['doomed', 'doomed']));
    expect(log).toContainEqual(expect.stringMatching(/wait in this process.*ACCESS_REFUSED.*delay-2000/));
    expect(log.join()).not.toContain('Lost the connection');
  });

  it('emits to it with one warning, and dead-letters to it only as /amq/queue/', async () => {
    const [kept, moved, target] = [unique('in'), unique('in'), unique('out')];
    await declareQueues(broker, kept, moved, target);
    const controllers = [
      onEvent(kept, { retry: false, deadLetter: target }, fail),
      onEvent(moved, { retry: false, deadLetter: `/amq/queue/${target}` }, fail),
    ];
    const url = await accountThatReads(kept, moved);
    const { client, log } = await startApp({ url, gracePeriod: 100 }, { controllers });
    for (const [queue, text] of [
      [target, 'first'],
      [target, 'second'],
      [kept, 'kept'],
      [moved, 'moved'],
    ])
      await emit(client, queue, text);

    await eventually(() => expect(log.join('\n')).toMatch(/Could not dead-letter.*Grant one of them/));
    await eventually(() => expect(log.join()).toContain('Dead-lettered'));
    const operator = await connect({ url: broker.url });
    expect(await contents(operator, `/amq/queue/${target}`)).toEqual(['first', 'second', 'moved']);
    expect(log.filter((line) => line.includes('may neither configure nor read'))).toHaveLength(1);
    expect(log.filter((line) => line.includes('dead letters go there unchecked'))).toHaveLength(1);
  });
});
