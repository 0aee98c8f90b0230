import { expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { emit, fail, onEvent, watch } from '../../behaviour/operations/recording-handlers.js';
import { connect, contents } from '../../integration/engine/connections-and-brokers.js';
import { unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

const broker = useBroker();
const headers = { 'x-queue-type': 'quorum' };

it('an emit reaches a quorum queue by its plain name, by /amq/queue/ or by repeating the header', async () => {
  const queue = unique('quorum');
  const handler = onEvent(queue, { headers });
  const { client } = await startApp({ url: broker.url }, { controllers: [handler] });

  await emit(client, queue, 'plain');
  await emit(client, `/amq/queue/${queue}`, 'by address');
  await emit(client, queue, new StompRecordBuilder('by header').setHeaders(headers).build());
  await emit(client, queue, new StompRecordBuilder('delayed').setHeaders(headers).setDelay(100).build());

  for (const data of ['plain', 'by address', 'by header', 'delayed'])
    expect((await handler.next()).data).toBe(data);
});

it('a long retry returns to the quorum queue, and the dead-letter queue is a quorum queue too', async () => {
  const queue = unique('quorum');
  const handler = onEvent(queue, { headers, retry: { attempts: 2, delay: 2000 } }, fail);
  const { client } = await startApp({ url: broker.url }, { controllers: [handler] });
  const deadLetters = await watch(broker.url, `/queue/${queue}.dlq`, { ...headers, 'prefetch-count': 1 });

  await emit(client, `/amq/queue/${queue}`, 'doomed');

  expect(await deadLetters.next('MESSAGE')).toMatchObject({ text: 'doomed', headers: { 'x-attempts': '2' } });
  expect(handler.runs[1]!.context.getHeaders()['x-retry-attempt']).toBe('2');
});

it('a classic dead-letter queue that exists already still takes the dead letters', async () => {
  const queue = unique('quorum');
  const deadLetters = await watch(broker.url, `/queue/${queue}.dlq`);
  const controllers = [onEvent(queue, { headers, retry: false }, fail)];
  const { client } = await startApp({ url: broker.url }, { controllers });

  await emit(client, `/amq/queue/${queue}`, 'doomed');
  expect((await deadLetters.next('MESSAGE')).text).toBe('doomed');
});

it("a group's queue can be a quorum queue", async () => {
  const topic = `/topic/${unique('quorum')}`;
  const handler = onEvent(topic, { group: 'billing', headers });
  const { client } = await startApp({ url: broker.url }, { controllers: [handler] });

  await emit(client, topic, 'shared');
  expect((await handler.next()).data).toBe('shared');
  await expect(watch(broker.url, `/queue/Consumer.billing.${topic.slice(7)}`)).rejects.toThrow('quorum');
});

it.each([
  ['a close', false],
  ['a close with messages in hand', false],
  ['a close that overtakes an unsubscribe', true],
])('%s keeps a burst of acks', async (title, unsubscribes) => {
  const [queue, connection] = [`/queue/${unique('quorum')}`, await connect({ url: broker.url })];
  const kept = title.endsWith('in hand') ? ['kept'] : [];
  const bodies = [...Array<string>(200).fill('done'), ...kept];
  const subscription = await connection.subscribe(queue, {
    ack: 'client-individual',
    prefetch: 300,
    headers,
  });
  await Promise.all(bodies.map((body) => connection.send(queue, body, { headers })));
  const messages = await Promise.all(bodies.map(() => subscription.receive()));

  for (const message of messages.slice(0, 200)) message.ack();
  await Promise.all([unsubscribes && subscription.unsubscribe(), connection.close()]);

  expect(await contents(await connect({ url: broker.url }), `/amq${queue}`)).toEqual(kept);
});
