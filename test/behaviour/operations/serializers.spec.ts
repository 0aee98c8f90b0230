import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { of, lastValueFrom, toArray } from 'rxjs';
import { StompRecordBuilder, type StompOptions } from '../../../lib/index.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { emit, fail, onEvent, onRequest, openClient, watch } from './harness.js';

const broker = useBroker();

const serialize = (packet: any) =>
  new StompRecordBuilder((packet.data ?? packet.response).join(';'))
    .setHeaders({ 'content-type': 'text/csv' })
    .build();
const deserialize = (body: Buffer) => ({ data: body.toString().split(';') });
const later = (work: (value: any) => unknown) => (value: unknown) => nextTurn(value).then(work);

const FORMS: Record<string, StompOptions> = {
  synchronous: { serializer: { serialize }, deserializer: { deserialize } },
  asynchronous: {
    serializer: { serialize: later(serialize) },
    deserializer: { deserialize: later(deserialize) },
  },
};

describe.each(Object.keys(FORMS))('a %s serializer and deserializer', (form) => {
  test("decide the body of an event, and leave the record's headers", async () => {
    const topic = `/topic/${unique('csv')}`;
    const handler = onEvent(topic);
    const { client } = await startApp({ url: broker.url, ...FORMS[form] }, { controllers: [handler] });
    const peer = await watch(broker.url, topic);

    await emit(client, topic, new StompRecordBuilder(['a', 'b']).setHeaders({ tenant: 'x' }).build());

    expect((await handler.next()).data).toEqual(['a', 'b']);
    const headers = { 'content-type': 'text/csv', tenant: 'x' };
    expect(await peer.next('MESSAGE')).toMatchObject({ text: 'a;b', headers });
  });

  test('carry a request and its stream of replies', async () => {
    const queue = unique('csv');
    const controllers = [onRequest(queue, (row) => of(row, row.toReversed()))];
    const { client } = await startApp({ url: broker.url, ...FORMS[form] }, { controllers });

    expect(await lastValueFrom(client.send(queue, ['a', 'b']).pipe(toArray()))).toEqual([
      ['a', 'b'],
      ['b', 'a'],
    ]);
  });
});

test('events keep their order when the first takes longer to serialize', async () => {
  const queue = unique('ordered');
  const handler = onEvent(queue, { concurrency: 1 });
  await startApp({ url: broker.url }, { controllers: [handler] });
  const slow = deferred<number>();
  const serializer = { serialize: ({ data }: any) => (data === 1 ? slow.promise : data) };
  const client = openClient({ url: broker.url, serializer });
  await client.connect();

  const sent = [emit(client, queue, 1), emit(client, queue, 2)];
  await nextTurn();
  slow.resolve(1);
  await Promise.all(sent);

  await eventually(() => expect(handler.seen()).toEqual([1, 2]));
});

test('a serializer that throws fails the emit, and a deserializer that throws dead-letters', async () => {
  const queue = unique('broken');
  const options = { serializer: { serialize: later(fail) }, deserializer: { deserialize: later(fail) } };
  const { client } = await startApp({ url: broker.url, ...options }, { controllers: [onEvent(queue)] });

  await expect(emit(client, queue, 'a')).rejects.toThrow('Out of stock.');
  await emit(openClient({ url: broker.url }), queue, 'b');

  expect(await (await watch(broker.url, `/queue/${queue}.dlq`)).next('MESSAGE')).toMatchObject({
    text: 'b',
    headers: { 'x-error-message': 'The deserializer failed: Out of stock.', 'x-attempts': '1' },
  });
});
