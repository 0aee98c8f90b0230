import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { type } from 'arktype';
import { lastValueFrom, of, tap } from 'rxjs';
import * as v from 'valibot';
import { z } from 'zod';
import { defineEvent, defineRequest, type StompPayload } from '../../../lib/contracts/index.js';
import type { StandardSchema } from '../../../lib/contracts/standard-schema.js';
import { StompEvent, StompRecordBuilder, StompRequest, type StompContext } from '../../../lib/index.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { all, failureOf, firstIn, leftIn, newClient, sendRaw } from '../nest/apps-and-clients.js';
import { ask, emit, onEvent, onRequest, watch } from './recording-handlers.js';

const broker = useBroker();

const toDate = (text: string) => new Date(text);
const Order = z.object({ quantity: z.number(), at: z.iso.datetime().transform(toDate) });
/** Each takes a date as text, and gives a `Date`. */
const SCHEMAS: Record<string, StandardSchema> = {
  Zod: Order,
  Valibot: v.object({ quantity: v.number(), at: v.pipe(v.string(), v.isoTimestamp(), v.transform(toDate)) }),
  ArkType: type({ quantity: 'number', at: 'string.date.iso.parse' }),
  'async Zod': Order.refine(() => nextTurn(true)),
  'async Valibot': v.objectAsync({ quantity: v.number(), at: v.pipe(v.string(), v.transform(toDate)) }),
};
const AT = '2030-01-02T03:04:05.000Z';
const newQueue = () => `/queue/${unique('contract')}`;

describe.each(Object.entries(SCHEMAS))('a contract with %s', (_, schema) => {
  it("puts the input on the wire, gives the handler the output, and dead-letters a foreign sender's invalid event", async () => {
    const queue = newQueue();
    const contract = defineEvent(queue, { schema });
    const handler = onEvent(contract);
    const { client } = await startApp({ url: broker.url }, { controllers: [handler] });

    await sendRaw(broker.url, queue, '{"quantity":"s3cret"}', { 'content-type': 'application/json' });
    await emit(client, contract, { quantity: 2, at: new Date(AT) });

    const { data, context } = await handler.next();
    expect(data).toEqual({ quantity: 2, at: new Date(AT) });
    expect(context.getMessage().text()).toBe(`{"quantity":2,"at":"${AT}"}`);
    expect(context.getPattern()).toBe(queue);
    const { headers } = await firstIn(broker.url, `${queue}.dlq`);
    expect(headers['x-attempts']).toBe('1');
    expect(headers['x-error-message']).toContain('quantity is invalid');
    expect(headers['x-error-message']).toContain('at is missing');
    expect(headers['x-error-message']).not.toContain('s3cret');
    expect(handler.runs).toHaveLength(1);
  });
});

describe('a producer', () => {
  it('refuses what the wire would make invalid, and a contract of the other kind, and sends nothing', async () => {
    const queue = newQueue();
    const client = newClient({ url: broker.url });
    const event = defineEvent(queue, { schema: z.object({ at: z.date() }) });
    const request = defineRequest(queue, { input: z.object({ n: z.number() }), output: z.number() });

    const errors = [
      await failureOf(client.emit(event, { at: new Date() })),
      await failureOf(client.send(request, new StompRecordBuilder({ n: NaN }).build())),
      await failureOf(ask(client, event, {})),
      await failureOf(emit(client, request, { n: 1 })),
    ];

    expect(errors).toMatchObject(
      ['at is invalid', 'n is invalid', 'Use emit()', 'Use send()'].map((text) => ({
        code: 'STOMP_INVALID_MESSAGE',
        message: expect.stringContaining(text),
      })),
    );
    expect(await leftIn(broker.url, queue)).toEqual([]);
  });

  it('keeps the order and the content of emits while a schema is slow, and rolls back an invalid transaction', async () => {
    const queue = newQueue();
    const client = newClient({ url: broker.url });
    const isSmall = async ({ n }: { n: number }) => {
      for (let turn = n; turn < 5; turn++) await nextTurn();
      return n < 9;
    };
    const counted = defineEvent(queue, { schema: z.object({ n: z.number() }).refine(isSmall) });

    const reused = { n: 0 };
    const sent = [1, 2, 3].map((n) => emit(client, counted, Object.assign(reused, { n })));
    sent.push(emit(client, queue, 'plain'));
    const committed = client.transaction(() => void client.emit(queue, 'committed'));
    await Promise.all([...sent, committed]);
    const transaction = client.transaction(() => [4, 9].forEach((n) => client.emit(counted, { n })));

    await expect(transaction).rejects.toMatchObject({ code: 'STOMP_INVALID_MESSAGE' });
    expect(await leftIn(broker.url, queue)).toEqual(['{"n":1}', '{"n":2}', '{"n":3}', 'plain', 'committed']);
  });

  it('validates the payload as given if a serializer makes the body, and shows it the plain pattern', async () => {
    const queue = newQueue();
    const serialize = ({ pattern, data }: any) => `${pattern} ${data.getTime()}`;
    const client = newClient({ url: broker.url, serializer: { serialize } });
    const contract = defineEvent(queue, { schema: z.date() });

    await emit(client, contract, new Date(5));

    await expect(emit(client, contract, 5)).rejects.toMatchObject({ code: 'STOMP_INVALID_MESSAGE' });
    expect(await leftIn(broker.url, queue)).toEqual([`${queue} 5`]);
  });
});

describe('a request', () => {
  const define = () => defineRequest(newQueue(), { input: z.object({ n: z.number() }), output: Order });
  const order = { quantity: 1, at: AT };

  it("gives the caller the schema's output for a record and for each value of a stream", async () => {
    const contract = define();
    const record = new StompRecordBuilder(order).build();
    const controllers = [onRequest(contract, ({ n }) => (n === 1 ? record : of(order, record)))];
    const { client } = await startApp({ url: broker.url }, { controllers });

    const output = { quantity: 1, at: new Date(AT) };
    expect(await all(client.send(contract, { n: 1 }))).toEqual([output]);
    expect(await all(client.send(contract, { n: 2 }))).toEqual([output, output]);
  });

  it('fails with the paths if it or its reply is invalid, whichever side has the contract', async () => {
    const [typed, untyped] = [define(), define()];
    const answer = () => of(order, { ...order, quantity: 'many' }, order);
    const handler = onRequest(typed, answer);
    const controllers = [handler, onRequest(untyped.pattern, answer)];
    const { client } = await startApp({ url: broker.url }, { controllers });

    expect((await failureOf(ask(client, typed.pattern, {}))).message).toContain('n is missing');
    expect(handler.runs).toEqual([]);
    for (const pattern of [typed.pattern, untyped]) {
      const values: unknown[] = [];
      const error = await failureOf(client.send<unknown>(pattern, { n: 1 }).pipe(tap((v) => values.push(v))));
      expect(error.message).toContain('quantity is invalid (expected number)');
      expect(values).toHaveLength(1);
    }
    expect(await leftIn(broker.url, `${typed.pattern as string}.dlq`)).toEqual([]);
  });
});

describe('a consumer', () => {
  it('works with the decorators, a wildcard, a group, destinations, a namespace and big integers', async () => {
    const prefix = `/topic/${broker.can.groupAnyTopic ? '' : 'VirtualTopic.'}paid`;
    const schema = z.object({ id: z.bigint() });
    const AnyPaid = defineEvent(`${prefix}.*`, { schema });
    const Paid = defineEvent('paid', { schema });
    const Next = defineRequest({ cmd: 'next' }, { input: schema, output: z.bigint() });
    const seen: unknown[] = [];
    @Controller()
    class Billing {
      @StompEvent(AnyPaid, { group: 'billing' })
      invoice(@Payload() paid: StompPayload<typeof AnyPaid>) {
        seen.push(String(paid.id + 1n));
      }

      @StompRequest(Next)
      async next(@Payload() { id }: StompPayload<typeof Next>, @Ctx() context: StompContext) {
        await context.emit(Paid, { id });
        return id + 2n;
      }
    }
    const options = { namespace: unique('ns'), destinations: { paid: `${prefix}.card` } };
    const { client } = await startApp(
      { url: broker.url, bigIntegers: 'bigint', ...options },
      { controllers: [Billing] },
    );

    expect(String(await lastValueFrom(client.send(Next, { id: 9007199254740993n })))).toBe(
      '9007199254740995',
    );
    await eventually(() => expect(seen).toEqual(['9007199254740994']));
  });

  it('validates for the handlers that match, and gives each its own output', async () => {
    const queue = newQueue();
    const on = (schema: StandardSchema, kind: string) =>
      onEvent(defineEvent(queue, { schema }), { match: (payload) => payload.kind === kind });
    const handlers = [
      on(z.object({ n: z.number() }), 'number'),
      on(
        z.object({ n: z.coerce.string() }).refine(() => nextTurn(true)),
        'number',
      ),
      on(z.object({ text: z.string() }), 'text'),
    ];
    const { client } = await startApp({ url: broker.url }, { controllers: handlers });

    await emit(client, queue, { kind: 'number', text: 'for no handler' });
    await emit(client, queue, { kind: 'number', n: 1 });
    await emit(client, queue, { kind: 'text', text: 'a' });

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toContain('n is missing');
    await eventually(() =>
      expect(handlers.map((handler) => handler.seen())).toEqual([[{ n: 1 }], [{ n: '1' }], [{ text: 'a' }]]),
    );
  });

  it('retries when a schema throws or hangs, and holds up no other event for ever', async () => {
    const queue = newQueue();
    const faults: (() => unknown)[] = [() => new Promise(() => {}), () => Promise.reject(new Error('Down.'))];
    const validate = (value: unknown): any => faults.shift()?.() ?? { value };
    const contract = defineEvent(queue, { schema: { '~standard': { version: 1, vendor: 'own', validate } } });
    const handler = onEvent(contract, { concurrency: 1, timeout: 100, retry: { delay: 1 } });
    const { client } = await startApp({ url: broker.url }, { controllers: [handler] });

    await Promise.all([emit(client, queue, 'first'), emit(client, queue, 'second')]);

    await eventually(() => expect(handler.seen()).toEqual(['first', 'second']));
    expect(handler.runs[0]!.context.getAttempt()).toBe(3);
  });

  it('does not start with a contract of the other kind', async () => {
    const controllers = [onRequest(defineEvent('orders', { schema: Order }), () => 1)];

    await expect(startApp({ url: broker.url }, { controllers })).rejects.toThrow(
      'In the handler of orders: Its contract is for an event. Use @StompEvent.',
    );
  });
});

it('a contract adds nothing to the wire', async () => {
  const topic = `/topic/${unique('contract')}`;
  const [client, peer] = [newClient({ url: broker.url }), await watch(broker.url, topic)];

  await emit(client, topic, { quantity: 1, at: AT, unknown: true });
  await emit(client, defineEvent(topic, { schema: Order }), { quantity: 1, at: AT, unknown: true });

  const [plain, typed] = [await peer.next('MESSAGE'), await peer.next('MESSAGE')];
  expect(typed.text).toBe(plain.text);
  expect(Object.keys(typed.headers)).toEqual(Object.keys(plain.headers));
});
