import { expect, it } from '@jest/globals';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { defer, lastValueFrom } from 'rxjs';
import { z } from 'zod';
import { defineEvent } from '../../../lib/contracts/index.js';
import {
  StompAckInterceptor,
  StompContext,
  StompRecordBuilder,
  StompTransactionInterceptor,
} from '../../../lib/index.js';
import { createStompContext } from '../../../lib/testing/index.js';
import { fail } from '../../behaviour/operations/recording-handlers.js';

function intercept(interceptor: NestInterceptor, context: StompContext, handler: () => Promise<unknown>) {
  const host = { getArgByIndex: (index: number) => [{}, context][index] } as ExecutionContext;
  return lastValueFrom(interceptor.intercept(host, { handle: () => defer(handler) }) as any);
}

it('it reads as the context of a delivered message', () => {
  const { signal } = new AbortController();
  const headers = { 'x-message-id': 'id-1', priority: 4 };
  const context = createStompContext({ pattern: { role: 'math', cmd: 'sum' }, headers, attempt: 2, signal });

  expect(context).toBeInstanceOf(StompContext);
  expect(context.getPattern()).toBe('{"cmd":"sum","role":"math"}');
  expect(context.getDestination()).toBe('/queue/cmd=sum&role=math');
  expect(context.getHeaders()).toEqual({ 'x-message-id': 'id-1', priority: '4' });
  expect(context.getMetadata()).toBe(context.getHeaders());
  expect([context.getAttempt(), context.getMessageId(), context.getMessage().text()]).toEqual([
    2,
    'id-1',
    '',
  ]);
  expect(context.getSignal()).toBe(signal);
});

it('it needs no option, and a header names the topic of a wildcard', () => {
  const context = createStompContext();
  expect([context.getAttempt(), context.getMessageId(), context.getSignal().aborted]).toEqual([
    1,
    undefined,
    false,
  ]);
  expect([context.acks, context.nacks, context.emits]).toEqual([0, [], []]);

  const headers = { destination: '/topic/orders.eu' };
  expect(createStompContext({ pattern: '/topic/orders.*', headers }).getDestination()).toBe(
    '/topic/orders.eu',
  );
});

it('it records acks, nacks and emits', async () => {
  const context = createStompContext();
  await context.emit('a', 1);
  await context.emit('b', new StompRecordBuilder(2).setDelay(50).build());
  context.ack();
  context.nack({ requeue: false, reason: 'No such item.' });

  expect(context.acks).toBe(1);
  expect(context.nacks).toEqual([{ requeue: false, reason: 'No such item.' }]);
  expect(context.emits).toEqual([
    { pattern: 'a', data: 1 },
    { pattern: 'b', data: 2, options: { delay: 50 } },
  ]);
});

it('a transaction that succeeds acknowledges once, and one that fails leaves nothing', async () => {
  const context = createStompContext();
  const work = async (data: string) => {
    await context.transaction(() => context.emit('a', data));
    context.ack();
    return data === 'fails' ? fail() : data;
  };

  await expect(context.transaction(() => work('fails'))).rejects.toThrow('Out of stock.');
  expect([context.acks, context.emits]).toEqual([0, []]);
  expect(await context.transaction(() => work('succeeds'))).toBe('succeeds');
  expect([context.acks, context.emits]).toEqual([1, [{ pattern: 'a', data: 'succeeds' }]]);
});

it('a nack rolls a transaction back', async () => {
  const context = createStompContext();
  const work = () => context.emit('a', 1).then(() => context.nack({ reason: 'Not yet.' }));

  await expect(context.transaction(work)).rejects.toThrow('Not yet.');
  expect([context.acks, context.emits]).toEqual([0, []]);
});

it('under the transaction interceptor, only the emits of a run that succeeds remain', async () => {
  const context = createStompContext();
  const interceptor = new StompTransactionInterceptor();

  await expect(intercept(interceptor, context, () => context.emit('a', 1).then(fail))).rejects.toThrow();
  await intercept(interceptor, context, () => context.emit('a', 2));
  expect(context.emits).toEqual([{ pattern: 'a', data: 2 }]);
});

it('the ack interceptor passes the result and the error on', async () => {
  const [interceptor, context] = [new StompAckInterceptor(), createStompContext()];
  expect(await intercept(interceptor, context, async () => 7)).toBe(7);
  await expect(intercept(interceptor, context, async () => fail())).rejects.toThrow('Out of stock.');
});

it('what a server would refuse is refused', async () => {
  expect(() => createStompContext({ attempt: 0 })).toThrow('"attempt"');
  expect(() => createStompContext({ header: {} } as object)).toThrow('use "headers"');
  await expect(createStompContext().emit('a,b', 1)).rejects.toThrow('would not name one queue');
  expect(() => createStompContext().getMessage().ack()).toThrow('context.ack()');
});

it.each([false, true])(
  'it takes a contract, and refuses an emit that breaks one (async: %s)',
  async (isAsync) => {
    const Order = z.object({ id: z.string() });
    const Placed = defineEvent('placed', { schema: isAsync ? Order.refine(async () => true) : Order });
    const context = createStompContext({ pattern: Placed });

    await context.emit(Placed, { id: '1' });

    await expect(context.emit(Placed, { id: 1 } as never)).rejects.toThrow('id is invalid');
    expect(context.emits).toEqual([{ pattern: Placed, data: { id: '1' } }]);
    expect([context.getPattern(), context.getDestination()]).toEqual(['placed', '/queue/placed']);
  },
);
