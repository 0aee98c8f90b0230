import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { of, lastValueFrom, toArray } from 'rxjs';
import { StompRecordBuilder, type StompOptions } from '../../../lib/index.js';
import { Inbox } from '../../support/inbox.js';
import { deferred, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { ask, emit, fail, onEvent, onRequest, watch } from './recording-handlers.js';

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
  it("decide the body of an event, and leave the record's headers", async () => {
    const topic = `/topic/${unique('csv')}`;
    const handler = onEvent(topic);
    const { client } = await startApp({ url: broker.url, ...FORMS[form] }, { controllers: [handler] });
    const peer = await watch(broker.url, topic);

    await emit(client, topic, new StompRecordBuilder(['a', 'b']).setHeaders({ tenant: 'x' }).build());

    expect((await handler.next()).data).toEqual(['a', 'b']);
    const headers = { 'content-type': 'text/csv', tenant: 'x' };
    expect(await peer.next('MESSAGE')).toMatchObject({ text: 'a;b', headers });
  });

  it('carry a request and its stream of replies', async () => {
    const queue = unique('csv');
    const controllers = [onRequest(queue, (row) => of(row, row.toReversed()))];
    const { client } = await startApp({ url: broker.url, ...FORMS[form] }, { controllers });

    expect(await lastValueFrom(client.send(queue, ['a', 'b']).pipe(toArray()))).toEqual([
      ['a', 'b'],
      ['b', 'a'],
    ]);
  });
});

it('events keep their order when the first takes longer to serialize', async () => {
  const queue = unique('ordered');
  const handler = onEvent(queue, { concurrency: 1 });
  await startApp({ url: broker.url }, { controllers: [handler] });
  const slow = deferred<number>();
  const serializer = { serialize: ({ data }: any) => (data === 1 ? slow.promise : data) };
  const client = newClient({ url: broker.url, serializer });
  await client.connect();

  const sent = [emit(client, queue, 1), emit(client, queue, 2)];
  await nextTurn();
  slow.resolve(1);
  await Promise.all(sent);

  await eventually(() => expect(handler.seen()).toEqual([1, 2]));
});

it('a serializer that throws fails the emit, and a deserializer that throws dead-letters', async () => {
  const queue = unique('broken');
  const options = { serializer: { serialize: later(fail) }, deserializer: { deserialize: later(fail) } };
  const { client } = await startApp({ url: broker.url, ...options }, { controllers: [onEvent(queue)] });

  await expect(emit(client, queue, 'a')).rejects.toThrow('Out of stock.');
  await emit(newClient({ url: broker.url }), queue, 'b');

  expect(await (await watch(broker.url, `/queue/${queue}.dlq`)).next('MESSAGE')).toMatchObject({
    text: 'b',
    headers: { 'x-error-message': 'The deserializer failed: Out of stock.', 'x-attempts': '1' },
  });
});

describe('a function that never resolves', () => {
  const never = new Promise<never>(() => {});
  const serializer = {
    serialize: ({ data, response }: any) => ((data ?? response) === 'hang' ? never : (data ?? response)),
  };
  const timedOut = {
    code: 'STOMP_TIMEOUT',
    message: 'The serializer did not finish within sendTimeout (1000 ms).',
  };

  it('as a serializer, fails its own emit, transaction or reply, and the others go on', async () => {
    const [events, requests] = [unique('hang'), unique('hang')];
    const handler = onEvent(events, { concurrency: 1 });
    const controllers = [handler, onRequest(requests, () => 'hang')];
    const { client } = await startApp({ url: broker.url, serializer, sendTimeout: 1000 }, { controllers });
    await emit(client, events, 'before');

    const outcomes = await Promise.allSettled([
      emit(client, events, 'hang'),
      emit(client, events, 'after'),
      client.transaction(() => emit(client, events, 'hang')),
      ask(client, requests, 'go'),
    ]);

    expect(outcomes).toMatchObject([
      { reason: timedOut },
      { status: 'fulfilled' },
      { reason: timedOut },
      { reason: { message: expect.stringContaining(timedOut.message) } },
    ]);
    await eventually(() => expect(handler.seen()).toEqual(['before', 'after']));
  });

  it("as a serializer, holds up no other request and no other handler's emit, and ends with close()", async () => {
    const [requests, output] = [unique('hang'), unique('hang')];
    const responder = onRequest(requests, (data, context) =>
      context.emit(output, data.slice(5)).then(() => 'done'),
    );
    const { app, client } = await startApp(
      { url: broker.url, serializer, gracePeriod: 50 },
      { controllers: [responder] },
    );
    const hanging = [
      emit(client, output, 'hang'),
      ask(client, requests, 'hang'),
      ask(client, requests, 'emit hang'),
    ];
    const outcomes = Promise.allSettled(hanging);
    await responder.next();

    expect(await ask(client, requests, 'emit this')).toBe('done');
    await app.close();
    const closed = { reason: { code: 'STOMP_CLOSED' } };
    expect(await outcomes).toMatchObject([closed, closed, { status: 'rejected' }]);
  });

  it('as a deserializer, costs its event one attempt, and holds up no other reply', async () => {
    const [events, requests] = [unique('hang'), unique('hang')];
    const hung = new Inbox<string>(String);
    const deserialize = (body: Buffer) => {
      const text = body.toString();
      if (!text.startsWith('hang') || hung.all.includes(text)) return { data: text };
      hung.put(text);
      return never;
    };
    const handler = onEvent(events, { concurrency: 1, timeout: 200, retry: { delay: 1 } });
    const controllers = [handler, onRequest(requests, (text) => text.slice(4))];
    const { client } = await startApp({ url: broker.url, deserializer: { deserialize } }, { controllers });

    const waiting = client.send(requests, 'say hang reply').subscribe();
    await hung.take('the reply');
    expect(await ask(client, requests, 'say hello')).toBe('hello');
    waiting.unsubscribe();
    await Promise.all([emit(client, events, 'hang event'), emit(client, events, 'next')]);

    await eventually(() => expect(handler.seen()).toEqual(['hang event', 'next']));
    expect(handler.runs[0]!.context.getAttempt()).toBe(2);
  });
});
