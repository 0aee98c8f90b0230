import { expect, it } from '@jest/globals';
import { checkStomp } from '../../../lib/describe/index.js';
import { freePort, unique, useBroker } from '../../support/index.js';
import { createApp, startApp } from '../../support/nest-app.js';
import { leftIn, newClient, newQueue, sendRaw } from '../nest/apps-and-clients.js';
import { emit, onEvent, onRequest, watch } from './recording-handlers.js';

const broker = useBroker();
const newTopic = () => `/topic/${broker.can.groupAnyTopic ? '' : 'VirtualTopic.'}${unique()}`;

it('checkStomp finds no problem on an open broker, takes and delivers nothing, and logs what is unchecked', async () => {
  const [queue, topic, sent, announced] = [newQueue(), newTopic(), newQueue(), newTopic()];
  const group = onEvent(topic, { group: 'billing' });
  const metadata = {
    controllers: [onEvent(queue, { maxCrashes: 2 }), group, onRequest(newQueue(), () => 1)],
  };
  const options = {
    url: broker.url,
    sends: { events: [sent, announced], requests: [sent], delayed: [sent] },
  };
  await sendRaw(broker.url, queue, 'waiting');
  const listener = await watch(broker.url, announced);
  const { app, log } = await createApp(options, metadata);

  expect(await checkStomp(app)).toEqual([]);

  expect(log).toContainEqual('warn: Unchecked: whether replies reach their callers.');
  expect(log).toContainEqual(expect.stringMatching(/^warn: Unchecked: whether the broker can delay/));
  expect([await leftIn(broker.url, queue), await leftIn(broker.url, sent)]).toEqual([['waiting'], []]);
  const client = newClient({ url: broker.url });
  await emit(client, announced, 'first');
  expect((await listener.next('MESSAGE')).text).toBe('first');
  // Had the check created the group's queue, that queue would keep this event.
  await emit(client, topic, 'before the start');
  await startApp(options, metadata);
  await emit(client, topic, 'after the start');
  expect((await group.next()).data).toBe('after the start');
});

it('checkStomp names each destination that is refused, also beside the running server', async () => {
  const [first, second] = [broker.forbidden(), broker.forbidden()];
  const { app } = await startApp(
    { url: broker.url, connectHeaders: { 'client-id': unique() }, sends: { events: [second] } },
    { controllers: [onEvent(newQueue(), { deadLetter: first })] },
  );

  expect(await checkStomp(app)).toEqual([
    { destination: first, use: 'send', message: expect.stringContaining('the dead letters of') },
    { destination: second, use: 'send', message: expect.stringContaining('"sends"') },
  ]);
});

it('checkStomp rejects if it cannot reach the broker', async () => {
  const { app } = await createApp({ url: `stomp://127.0.0.1:${await freePort()}`, startTimeout: 0 }, {});

  await expect(checkStomp(app)).rejects.toMatchObject({ code: 'STOMP_UNREACHABLE' });
});
