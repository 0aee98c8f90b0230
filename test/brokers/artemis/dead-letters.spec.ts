import { expect, it } from '@jest/globals';
import { runCommand as runClient } from '../../../lib/stomp-client/run.js';
import { itReplaysTheBrokersOwnDeadLetters } from '../../behaviour/dead-letters/broker-dead-letters.js';
import { run, setUp } from '../../behaviour/dead-letters/dead-letter-queue.js';
import { eventually, RawPeer, READER, unique, useBroker, withLogin } from '../../support/index.js';
import { jsonLines, startCommand } from '../../support/run-command.js';
import { addressOf, manage } from './management.js';

const broker = useBroker();
const dlq = (...args: string[]) => run(args, { env: { STOMP_URL: broker.url } });

/** A queue like the stock `DLQ`. It gets the messages of these addresses after one failed delivery. */
async function createDeadLetterQueue(...addresses: string[]) {
  const queue = unique('DLQ');
  const definition = { name: queue, address: queue, 'routing-type': 'ANYCAST' };
  await manage(broker.url, 'broker', 'createQueue', JSON.stringify(definition));
  const settings = JSON.stringify({ deadLetterAddress: queue, maxDeliveryAttempts: 1 });
  for (const address of addresses)
    await manage(broker.url, 'broker', 'addAddressSettings', address, settings);
  return queue;
}

const arrivalIn = (queue: string) =>
  eventually(async () => expect(await manage(broker.url, `queue.${queue}`, 'countMessages')).toBe(1));

/** Takes one message, and then loses the connection. */
async function cutWhileHolding(destination: string, url = broker.url) {
  const peer = await RawPeer.connect(url);
  await peer.request('SUBSCRIBE', { id: 'a', destination, ack: 'client-individual' });
  const message = await peer.next('MESSAGE');
  peer.drop();
  return message;
}

itReplaysTheBrokersOwnDeadLetters(broker, /delivery limit/, async (word) => {
  const topics = [`VirtualTopic.${word}.#`, `/topic/VirtualTopic.${word}.#`];
  const queue = await createDeadLetterQueue(word, `/queue/${word}`, ...topics);
  return {
    queue,
    giveUp: (_, cutConnection) => (cutConnection(), arrivalIn(queue)),
  };
});

it('lists the stock DLQ, also for an account that may not ask the broker for its name', async () => {
  const id = unique('id');
  const peer = await RawPeer.connect(broker.url);
  await peer.request('SEND', { destination: 'DLQ::DLQ', 'x-message-id': id }, 'order');

  expect(await dlq('list', 'DLQ', '--id', id, '--url', withLogin(broker.url, READER))).toMatchObject({
    stdout: expect.stringContaining(id),
  });
  expect(await dlq('drop', 'DLQ', '--id', id, '--yes')).toMatchObject({ code: 0 });
});

it("reads an application's queue that is named like one of the broker's", async () => {
  const { client } = await setUp(broker);
  const id = unique('id');
  await client.send('/queue/ExpiryQueue', 'order', { headers: { 'x-message-id': id } });

  expect(await dlq('drop', '/queue/ExpiryQueue', '--id', id, '--yes')).toMatchObject({ code: 0 });
});

it("replays a JMS queue's message under the id that its handler saw, even after requeueing it", async () => {
  const name = unique('orders');
  const queue = await createDeadLetterQueue(name);
  const peer = await RawPeer.connect(broker.url);
  await peer.request(
    'SEND',
    { destination: name, 'destination-type': 'ANYCAST', persistent: 'true' },
    'order',
  );
  const { headers } = await cutWhileHolding(name);
  const id = `${headers['message-id']!.split(',')[1]}-${headers.timestamp}`;
  await arrivalIn(queue);
  await cutWhileHolding(queue);

  for (let look = 0; look < 2; look++)
    expect(jsonLines((await dlq('list', queue, '--json')).stdout)).toMatchObject([
      { id, origin: `/queue/${name}` },
    ]);
  expect(await dlq('replay', queue)).toMatchObject({ code: 0 });
  await peer.request('SUBSCRIBE', { id: 'a', destination: name });
  expect(await peer.next('MESSAGE')).toMatchObject({ text: 'order', headers: { 'x-message-id': id } });
});

it('leaves a dead letter whose address an acceptor with prefixes cannot reach', async () => {
  const [plain, prefixed] = [await broker.urlOf(), await broker.urlOf('prefixed')];
  const origin = `/queue/${unique('orders')}`;
  const queue = await createDeadLetterQueue(origin);
  await (await RawPeer.connect(plain)).request('SEND', { destination: origin, persistent: 'true' }, 'order');
  await cutWhileHolding(origin, plain);
  await arrivalIn(queue);

  expect(await dlq('replay', queue, '--url', prefixed)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('Connect to an acceptor without prefixes'),
  });
  expect(await dlq('replay', queue, '--url', plain)).toMatchObject({ code: 0 });
});

it('says where the dead letters went that readers lost too often, and replays them from there', async () => {
  const { name, origin, queue, bury, take } = await setUp(broker);
  const brokerQueue = await createDeadLetterQueue(queue, `${name}.dlq`);
  await bury({ id: 'a' });
  await cutWhileHolding(queue);
  await arrivalIn(brokerQueue);

  expect(await dlq('list', queue)).toEqual({
    code: 0,
    stdout: `No dead letters in ${queue}: it is empty.\n`,
    stderr: expect.stringMatching(new RegExp(`taken 1 message out of .* stomp-dlq list ${brokerQueue}`)),
  });
  expect(await dlq('replay', brokerQueue, '--origin', name)).toMatchObject({ code: 0 });
  expect((await take(origin)).map(({ headers }) => '_AMQ_ORIG_QUEUE' in headers)).toEqual([false]);
  expect(await manage(broker.url, `queue.${await addressOf(broker.url, queue)}`, 'countMessages')).toBe(0);
});

it('leaves a dead letter whose copy the filter of its queue could drop, unless forced', async () => {
  const { name, origin, queue, client, bury, take } = await setUp(broker);
  const [filtered, plain] = [origin, `${origin}.plain`];
  await take(filtered);
  const address = await addressOf(broker.url, filtered);
  await manage(
    broker.url,
    'broker',
    'updateQueue',
    JSON.stringify({ name: address, 'filter-string': 'amount > 100' }),
  );
  await bury(
    { id: 'filtered', headers: { amount: '500' } },
    { id: 'plain', headers: { amount: '500', 'x-original-destination': plain } },
  );

  expect(await dlq('replay', queue)).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/"amount".*has a filter.*--force/),
  });
  expect(await take(plain)).toHaveLength(1);
  await client.send(queue, 'no origin');
  expect(await dlq('replay', queue, '--to', name)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('Left 2'),
  });
  const asReader = ['--dry-run', '--id', 'filtered', '--url', withLogin(broker.url, READER)];
  expect(await dlq('replay', queue, ...asReader)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('does not say'),
  });
  expect(await dlq('replay', queue, '--id', 'filtered', '--force')).toMatchObject({ code: 0 });
});

it('reaches the queues of JMS clients with --jms-names, and asks for that flag instead of missing them', async () => {
  const url = await broker.urlOf();
  const name = unique('orders');
  const peer = await RawPeer.connect(url);
  await peer.request('SUBSCRIBE', { id: 'a', destination: name, 'subscription-type': 'ANYCAST' });
  const failure = { 'destination-type': 'ANYCAST', 'x-original-destination': `/queue/${name}` };
  await peer.request('SEND', { destination: `${name}.dlq`, ...failure }, 'replayed');

  const replay = ['replay', `${name}.dlq`, '--url', url];
  expect(await dlq(...replay)).toMatchObject({ code: 3, stderr: expect.stringContaining('Add --jms-names') });
  expect(await dlq(...replay, '--jms-names')).toMatchObject({ code: 0 });
  await startCommand(runClient, ['emit', name, 'emitted', '--jms-names', '--url', url]).result;
  expect([(await peer.next('MESSAGE')).text, (await peer.next('MESSAGE')).text]).toEqual([
    'replayed',
    'emitted',
  ]);
});
