// Events between a Nest service and the Spring application in ./java.
import { describe, expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { newClient } from '../../behaviour/nest/apps-and-clients.js';
import { emit, onEvent } from '../../behaviour/operations/recording-handlers.js';
import { unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { useJmsPeer } from './jms-peer.js';

const broker = useBroker();
const spring = useJmsPeer(broker);

/** Characters of two, three and four bytes. */
const TEXT = 'café € 😀';
/** Without an emoji, which ActiveMQ garbles in a property. */
const HEADER = 'a:b\ncafé €';
const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
/** Past the size at which Artemis keeps a body in a file. */
const LARGE = 300_000;

const typed = (type: string, data: object) =>
  new StompRecordBuilder(data).setHeaders({ _type: type }).build();
const serve = (...controllers: ReturnType<typeof onEvent>[]) =>
  startApp({ url: broker.url }, { controllers });

describe("with Spring's JSON converter", () => {
  it.each([
    ['short', TEXT],
    ['large', TEXT.repeat(LARGE / 10)],
  ])('a %s event reaches a listener, and its event reaches a handler', async (_, item) => {
    const shipped = onEvent(spring.pattern('orders.shipped'));
    const { client } = await serve(shipped);
    await emit(client, spring.pattern('orders.placed'), typed('order', { id: 1, item }));

    const { data, context } = await shipped.next();
    expect(data).toEqual({ orderId: 1, item });
    expect(context.getHeaders()._type).toBe('shipment');
  });
});

describe('from JmsTemplate', () => {
  it.each([
    ['text', 'text', TEXT],
    ['a text of one character', 'text', 'é'],
    ['a large text', 'text', TEXT.repeat(LARGE / 10)],
    ['bytes', 'bytes', EVERY_BYTE],
    ['large bytes', 'bytes', Buffer.alloc(LARGE, EVERY_BYTE)],
  ] as const)('a handler gets %s unchanged', async (_, kind, body) => {
    const queue = `/queue/${unique('from-spring')}`;
    const handler = onEvent(queue);
    await serve(handler);
    await spring.send(queue, { kind, body });
    expect((await handler.next()).data).toEqual(body);
  });

  it('properties arrive as headers', async () => {
    const queue = `/queue/${unique('from-spring')}`;
    const handler = onEvent(queue);
    await serve(handler);
    await spring.send(queue, {
      kind: 'text',
      body: 'x',
      properties: { note: HEADER, count: 3, rush: true },
    });
    const { context } = await handler.next();
    expect(context.getHeaders()).toMatchObject({ note: HEADER, count: '3', rush: 'true' });
  });

  it('a message on a topic reaches its subscriber', async () => {
    const topic = `/topic/${unique('from-spring')}`;
    const handler = onEvent(topic);
    await serve(handler);
    await spring.send(topic, { kind: 'text', body: TEXT });
    expect((await handler.next()).data).toBe(TEXT);
  });
});

describe('to JmsTemplate', () => {
  async function received(data: unknown) {
    const queue = `/queue/${unique('to-spring')}`;
    await emit(newClient({ url: broker.url }), queue, data);
    return spring.receive(queue);
  }

  it('text comes as a TextMessage', async () => {
    expect(await received('café €')).toMatchObject({ kind: 'text', body: 'café €' });
  });

  it('JSON comes as a TextMessage, also with an emoji', async () => {
    const { kind, body } = await received({ item: TEXT });
    expect([kind, JSON.parse(body as string)]).toEqual(['text', { item: TEXT }]);
  });

  it('text with an emoji comes whole, as text or as UTF-8', async () => {
    expect(String((await received(TEXT)).body)).toBe(TEXT);
  });

  it.each([256, LARGE])('%d bytes come as a BytesMessage', async (length) => {
    const body = Buffer.alloc(length, EVERY_BYTE);
    expect(await received(body)).toMatchObject({ kind: 'bytes', body });
  });

  it('headers come as properties', async () => {
    const headers = { note: HEADER };
    const { properties } = await received(new StompRecordBuilder('x').setHeaders(headers).build());
    expect(properties).toMatchObject(headers);
  });
});

it.each(['map', 'object'] as const)(
  'a message of the kind %s has lost its body, with a warning',
  async (kind) => {
    const queue = `/queue/${unique('from-spring')}`;
    const handler = onEvent(queue);
    const { log } = await serve(handler);
    await spring.send(queue, { kind, body: { a: 1 } });
    await handler.next();
    expect(log).toContainEqual(expect.stringMatching(/^warn: .*MapMessage, ObjectMessage/));
  },
);
