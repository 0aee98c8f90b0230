// Messages outlive deployments, and other teams build on them: the fixtures may grow, but never change.
import { readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import { lastValueFrom, of, toArray } from 'rxjs';
import { StompBroker } from '../../../lib/broker/index.js';
import type { StompOptions } from '../../../lib/index.js';
import {
  emit,
  fail,
  onEvent,
  onRequest,
  watch,
  type Probe,
} from '../../behaviour/operations/recording-handlers.js';
import { afterTest, eventually, type Headers } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

interface Message {
  headers: Record<string, string>;
  body: string;
}

const read = (file: string, folder = 'wire-format') =>
  JSON.parse(readFileSync(new URL(`../../${folder}/${file}`, import.meta.url), 'utf8'));
const MESSAGES: Record<string, Message> = read('messages.json');
/** The frozen samples of the first release. Where there is one, it is what the tests send. */
const RELEASED: Record<string, Message> = read('messages.json', 'package/released/wire-format');
/** Written today, and optional for a reader. */
const ADDED: Record<string, Record<string, string>> = read('added-headers.json');
const NAMES: { pattern: unknown; sentAs?: string; destination: string; deadLetters: string }[] =
  read('names.json');

const ORDER = { id: 7 };
const QUEUE = '/queue/orders';
const PLACEHOLDERS: Record<string, { form: RegExp; example: string }> = {
  '<id>': { form: /^[\w.-]+$/, example: 'id-1' },
  '<reply address>': { form: /^\/temp-queue\/./, example: '/temp-queue/replies' },
  '<epoch ms>': { form: /^\d{13}$/, example: '9999999999999' },
  '<ISO time>': { form: /^\d{4}-\d\d-\d\dT[\d:.]+Z$/, example: '2026-01-01T00:00:00.000Z' },
};
/** These belong to STOMP or to one broker. */
const FRAMING = ['destination', 'receipt', 'content-length', 'x-delay'];

function headersOf({ headers }: Message, fill: (placeholder: { form: RegExp; example: string }) => unknown) {
  const entries = Object.entries(headers);
  return Object.fromEntries(
    entries.map(([key, text]) => [key, PLACEHOLDERS[text] ? fill(PLACEHOLDERS[text]) : text]),
  );
}

async function start(...controllers: Probe[]) {
  const broker = await StompBroker.start({ port: 0 });
  afterTest(() => broker.close());
  const written: Message[] = [];
  const trace: StompOptions['trace'] = (direction, { command, headers, body }) => {
    if (direction !== 'out' || command !== 'SEND') return;
    const own = Object.entries(headers).filter(([name]) => !FRAMING.includes(name));
    written.push({ headers: Object.fromEntries(own), body: body.toString() });
  };
  const { client } = await startApp({ url: broker.url, trace }, { controllers });
  const peer = await watch(broker.url, '/temp-queue/replies');

  const send = (name: string, more: Headers = {}) => {
    const sample = RELEASED[name] ?? MESSAGES[name]!;
    const headers = { destination: QUEUE, ...headersOf(sample, ({ example }) => example), ...more };
    return peer.request('SEND', headers, sample.body);
  };
  const expectWritten = (...names: string[]) => {
    const added = (name: string, index: number) =>
      Object.entries(ADDED[name] ?? {}).map(([key, text]) => [key, text.replace('<index>', `${index}`)]);
    const wanted = names.map((name, index) => ({
      headers: {
        ...headersOf(MESSAGES[name]!, ({ form }) => expect.stringMatching(form)),
        ...Object.fromEntries(added(name, index)),
      },
      body: MESSAGES[name]!.body,
    }));
    return eventually(() => expect(written).toEqual(wanted));
  };
  return { broker, client, send, expectWritten };
}

const EVENTS: [string, unknown][] = [
  ['event', ORDER],
  ['event with an emoji', { mood: 'é😀' }],
  ['text event', '123'],
  ['binary event', Buffer.from([0, 1])],
];

it.each(EVENTS)('%s', async (name, value) => {
  const handler = onEvent('orders');
  const { client, send, expectWritten } = await start(handler);

  await send(name);
  expect((await handler.next()).data).toEqual(value);
  await emit(client, 'orders', value);
  await expectWritten(name);
});

const REPLIES: [string[], (order: unknown) => unknown, unknown][] = [
  [['single reply'], (order) => order, [ORDER]],
  [['undefined reply'], () => undefined, [undefined]],
  [['streamed reply', 'streamed reply', 'end of stream'], (order) => of(order, order), [ORDER, ORDER]],
  [['end of stream'], () => of(), []],
  [
    ['error reply'],
    () => Promise.reject(new RpcException('Out of stock.')),
    { status: 'error', message: 'Out of stock.' },
  ],
];

it.each(REPLIES)('a handler reads a request, and writes %j', async (names, work) => {
  const { send, expectWritten } = await start(onRequest('orders', work));
  await send('request');
  await expectWritten(...names);
});

it.each(REPLIES)('a client writes a request, and reads %j', async (names, _, outcome) => {
  const { broker, client, send, expectWritten } = await start();
  const result = lastValueFrom(client.send('orders', ORDER).pipe(toArray())).catch((error) => error);

  const { headers } = await (await watch(broker.url, QUEUE)).next('MESSAGE');
  const address = { destination: headers['reply-to'], 'correlation-id': headers['correlation-id'] };
  for (const name of names) await send(name, address);

  expect(await result).toEqual(outcome);
  await expectWritten('request');
});

it('a failed event is written as a retry copy', async () => {
  const { send, expectWritten } = await start(onEvent('orders', { retry: { delay: 60_000 } }, fail));
  await send('event');
  await expectWritten('retry copy');
});

it('a retry copy is read as a later attempt, and written as a dead letter', async () => {
  const handler = onEvent('orders', { retry: { attempts: 2 } }, fail);
  const { send, expectWritten } = await start(handler);
  await send('retry copy');
  await expectWritten('dead letter');
  expect(handler.seen()).toEqual([ORDER]);
});

it('a dead letter that is sent back is read as a first attempt', async () => {
  const handler = onEvent('orders');
  await (await start(handler)).send('dead letter');
  const { data, context } = await handler.next();
  expect([data, context.getAttempt()]).toEqual([ORDER, 1]);
});

it.each(NAMES)('the names for $pattern', async ({ pattern, sentAs, destination, deadLetters }) => {
  const { broker, client } = await start(onEvent(pattern, { retry: false }, fail));
  const destinations: string[] = [];
  broker.on('message', (message) => destinations.push(message.destination));

  await emit(client, sentAs ?? pattern, ORDER);
  await eventually(() => expect(destinations).toEqual([destination, deadLetters]));
});

it('the tests above read every released sample, and every released name', () => {
  const others = ['request', 'retry copy', 'dead letter'];
  const sent = [...EVENTS.map(([name]) => name), ...REPLIES.flatMap(([names]) => names), ...others];

  expect(sent).toEqual(expect.arrayContaining(Object.keys(RELEASED)));
  expect(NAMES).toEqual(expect.arrayContaining(read('names.json', 'package/released/wire-format')));
});
