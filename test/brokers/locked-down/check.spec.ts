import 'reflect-metadata';
import { describe, expect, it } from '@jest/globals';
import { checkStomp } from '../../../lib/describe/index.js';
import type { StompOptions } from '../../../lib/index.js';
import { newClient, newQueue } from '../../behaviour/nest/apps-and-clients.js';
import { emit, onEvent } from '../../behaviour/operations/recording-handlers.js';
import {
  APP,
  declareQueues,
  deferred,
  eventually,
  unique,
  useBroker,
  withLogin,
} from '../../support/index.js';
import { createApp, startApp } from '../../support/nest-app.js';

const broker = useBroker();
const asApp = (options: StompOptions = {}) => ({ url: withLogin(broker.url, APP), ...options });
const newTopic = () => `/topic/${broker.can.groupAnyTopic ? '' : 'VirtualTopic.'}${unique()}`;
const deadLettersOf = (destination: string) => `${destination.replace('/topic/', '/queue/')}.dlq`;

/** An application that needs six destinations, besides one queue that has been declared with its dead letters. */
async function needyApplication() {
  const [declared, missing, topic, sent] = [newQueue(), newQueue(), newTopic(), newQueue()];
  await declareQueues(broker, declared, deadLettersOf(declared), topic);
  const orders = onEvent(declared, { maxCrashes: 2, retry: { delay: 2000 } });
  const controllers = [onEvent(missing), orders, onEvent(topic, { group: 'billing' })];
  const lacking = [missing, deadLettersOf(missing), `${declared}.crashes`, topic, deadLettersOf(topic), sent];
  const options = asApp({ sends: { events: [sent], requests: [declared] } });
  return { controllers, options, orders, declared, topic, lacking };
}

describe('checkStomp', () => {
  it('names every missing queue in one run, and none once they have been declared', async () => {
    const { controllers, options, orders, declared, topic, lacking } = await needyApplication();
    await emit(newClient({ url: broker.url }), declared, 'untouched');
    const { app } = await createApp(options, { controllers });

    const problems = await checkStomp(app);

    expect(new Set(problems.map(({ destination }) => destination))).toEqual(new Set(lacking));
    for (const { destination, message } of problems) expect(message).toContain(destination);
    expect(problems).toContainEqual(expect.objectContaining({ destination: topic, group: 'billing' }));

    await declareQueues(broker, ...lacking, { topic, group: 'billing' });
    expect(await checkStomp(app)).toEqual([]);
    await app.listen();
    const { data, context } = await orders.next();
    expect([data, context.getHeaders().redelivered ?? 'false']).toEqual(['untouched', 'false']);
  });

  it("names a group's queue that alone is missing, or logs that it is unchecked", async () => {
    const topic = newTopic();
    await declareQueues(broker, topic, deadLettersOf(topic));
    const { app, log } = await createApp(asApp(), { controllers: [onEvent(topic, { group: 'billing' })] });

    const problems = await checkStomp(app);

    const unchecked = log.filter((line) => line.startsWith('warn: Unchecked') && line.includes(topic));
    expect([problems.length, unchecked.length]).toEqual(broker.traits.tellsOfMissingQueues ? [1, 0] : [0, 1]);
  });
});

describe('start-up', () => {
  it('fails with one error that names every missing queue', async () => {
    const { controllers, options, lacking } = await needyApplication();

    const error = await startApp(options, { controllers }).catch((error) => error);

    expect(error.code).toBe('STOMP_REFUSED');
    for (const destination of lacking)
      expect(error.message).toMatch(new RegExp(`to ${destination}(?![.\\w-]\\w)`));
  });

  it('succeeds with a warning for each missing dead-letter queue', async () => {
    const [complete, ...others] = [newQueue(), newQueue(), newQueue()];
    await declareQueues(broker, complete, deadLettersOf(complete), ...others);

    const { log } = await startApp(asApp(), {
      controllers: [complete, ...others].map((queue) => onEvent(queue)),
    });

    await eventually(() =>
      expect(log.filter((line) => line.includes('Cannot send'))).toEqual(
        others.map((queue) => expect.stringContaining(`warn: Cannot send to ${queue}.dlq`)),
      ),
    );
  });
});

it('subscribe() rejects a queue and a group that nobody has declared, and disturbs no running handler', async () => {
  const [queue, declared, topic, other] = [newQueue(), newQueue(), newTopic(), newTopic()];
  await declareQueues(broker, queue, declared, other, { topic, group: 'billing' });
  const released = deferred();
  const jobs = onEvent(queue, {}, () => released.promise);
  const { server } = await startApp(asApp(), {
    controllers: [jobs, onEvent(topic, { group: 'billing' })],
  });
  await emit(newClient({ url: broker.url }), queue, 'running');
  await jobs.next();
  const disconnects: unknown[] = [];
  server.on('disconnect', (error) => disconnects.push(error));

  await expect(server.subscribe(newQueue(), { handler: queue })).rejects.toMatchObject({
    code: 'STOMP_REFUSED',
  });
  await expect(server.subscribe(other, { handler: topic })).rejects.toMatchObject({ code: 'STOMP_REFUSED' });
  await server.subscribe(declared, { handler: queue });
  released.resolve();

  await eventually(() => expect(server.stats()[0]).toMatchObject({ state: 'active', handled: 1 }));
  expect(jobs.seen()).toEqual(['running']);
  expect(disconnects).toEqual([]);
});
