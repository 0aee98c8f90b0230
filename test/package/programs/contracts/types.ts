/* eslint-disable @typescript-eslint/no-unused-vars -- The handlers exist only for their types. */
// Right uses of contracts compile, and wrong ones do not. The text after each `@ts-expect-error` must be part of
// the compiler's message, so that a user can act on it.
import { applyDecorators } from '@nestjs/common';
import { Ctx, EventPattern, Payload, type ClientProxy } from '@nestjs/microservices';
import { type } from 'arktype';
import {
  StompEvent,
  StompHeader,
  StompRecordBuilder,
  StompRequest,
  type ClientStomp,
  type StompContext,
  type StompHandlerOptions,
} from 'nestjs-stomp-transport';
import { defineEvent, defineRequest, type StompPayload } from 'nestjs-stomp-transport/contracts';
import type { StompTestKit } from 'nestjs-stomp-transport/testing';
import { of, type Observable } from 'rxjs';
import * as v from 'valibot';
import { z } from 'zod';

const Order = z.object({ id: z.string(), quantity: z.number().default(1) });
export const OrderPlaced = defineEvent('/topic/orders.placed', { schema: Order });
export const PriceOrder = defineRequest('orders.price', { input: Order, output: z.number() });
export const Deliver = defineRequest(
  { cmd: 'deliver' },
  { input: v.object({ id: v.string() }), output: type('string.date.parse') },
);
type Order = StompPayload<typeof OrderPlaced>;

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Given>(value: Given): { is<Wanted>(proof: Same<Given, Wanted>): void };

export function rightCalls(
  client: ClientStomp,
  context: StompContext,
  kit: StompTestKit,
  order: Order,
): void {
  typeOf(order).is<{ id: string; quantity: number }>(true);
  typeOf(client.emit(OrderPlaced, { id: '1' })).is<Observable<void>>(true);
  typeOf(client.send(PriceOrder, order)).is<Observable<number>>(true);
  typeOf(client.send(Deliver, order)).is<Observable<Date>>(true);
  typeOf(kit.send(PriceOrder, order)).is<Promise<number>>(true);
  typeOf(kit.emitted(OrderPlaced)[0]!.data).is<{ id: string; quantity?: number | undefined }>(true);
  client.emit(OrderPlaced, new StompRecordBuilder({ id: '1' }).setDelay(5).build());
  void context.emit(OrderPlaced, new StompRecordBuilder(order).build());
  void kit.emit(OrderPlaced, order);
}

export function untypedCalls<Pattern, Data>(
  client: ClientStomp,
  context: StompContext,
  kit: StompTestKit,
  given: { pattern: Pattern; data: Data; unknown: unknown; any: any },
): ClientProxy {
  for (const pattern of ['a', 1, { cmd: 'a' }]) client.emit(pattern, { any: 'thing' });
  client.emit(given.pattern, given.data);
  client.emit(given.unknown, given.unknown);
  client.emit(given.any, 1);
  client.emit({ cmd: 'a', schema: 'b' }, 1);
  client.emit<void, Data>('a', given.data);
  client.send(given.any, 1);
  void context.emit(given.pattern, given.data);
  typeOf(client.send('a', 1)).is<Observable<any>>(true);
  typeOf(client.send<number>('a', 1)).is<Observable<number>>(true);
  typeOf(kit.send('a', 1)).is<Promise<unknown>>(true);
  typeOf(kit.emitted<number>('a')[0]!.data).is<number>(true);
  const inferred: Observable<string> = client.send('a', 1);
  void inferred;
  return client;
}

export function wrongCalls(
  client: ClientStomp,
  context: StompContext,
  kit: StompTestKit,
  order: Order,
): void {
  // @ts-expect-error 'nope' does not exist in type
  client.emit(OrderPlaced, { nope: 1 });
  // @ts-expect-error Type 'number' is not assignable to type 'string'
  client.send(PriceOrder, { id: 1 });
  // @ts-expect-error Type 'number' is not assignable to type 'string'
  client.emit(OrderPlaced, new StompRecordBuilder({ id: 1 }).build());
  // @ts-expect-error Type 'number' is not assignable to type 'string'
  void context.emit(OrderPlaced, { id: 1 });
  // @ts-expect-error Type 'number' is not assignable to type 'string'
  void kit.emit(OrderPlaced, { id: 1 });
  // @ts-expect-error Type 'number' is not assignable to type 'string'
  void kit.send(Deliver, { id: 1 });
  // @ts-expect-error This contract is for an event. Use emit(), not send().
  client.send(OrderPlaced, order);
  // @ts-expect-error This contract is for a request. Use send(), not emit().
  client.emit(PriceOrder, order);
  // @ts-expect-error This contract is for a request. Use send(), not emit().
  void context.emit(PriceOrder, order);
  // @ts-expect-error Type 'number' is not assignable to type 'string'
  void (client.send(PriceOrder, order) satisfies Observable<string>);
  // @ts-expect-error Did you mean to write 'description'?
  defineEvent('a', { schema: Order, descriptoin: '' });
  // @ts-expect-error Property 'output' is missing
  defineRequest('a', { input: Order });
}

const shared: StompHandlerOptions = { concurrency: 2 };
export const composed = applyDecorators(StompEvent('a', shared), StompRequest({ cmd: 'a' }));

export class RightHandlers {
  @StompEvent(OrderPlaced, { group: 'billing', match: (order) => order.id !== '' })
  whole(@Payload() _order: Order, @Ctx() _context: StompContext): void {}

  @StompEvent(OrderPlaced, shared)
  async contextFirst(@Ctx() _context: StompContext, @Payload() _order: { id: string }): Promise<void> {}

  @StompEvent(OrderPlaced)
  headerFirst(@StompHeader('tenant') _tenant: string, @Payload() _order?: Order): void {}

  @StompEvent(OrderPlaced)
  nothing(): void {}

  @StompEvent(OrderPlaced)
  unchecked(@Payload() _order: unknown, @StompHeader('tenant') _tenant: string): void {}

  @StompEvent(OrderPlaced, { batch: { size: 10, wait: 5 } })
  batch(@Payload() _orders: Order[], @Ctx() _contexts: StompContext[]): void {}

  @StompEvent('plain', { retry: false })
  plain(@Payload() _text: string): void {}

  @EventPattern(OrderPlaced)
  nests(@Payload() _order: Order): void {}

  @StompRequest(PriceOrder)
  value(@Payload() order: StompPayload<typeof PriceOrder>) {
    return order.quantity * 12;
  }

  @StompRequest(PriceOrder)
  async record() {
    return new StompRecordBuilder(12).build();
  }

  @StompRequest(Deliver)
  stream(): Observable<string> {
    return of('2030-01-01');
  }
}

export class WrongHandlers {
  // @ts-expect-error Property 'total' is missing
  @StompEvent(OrderPlaced)
  payload(@Payload() _order: { total: number }, @Ctx() _context: StompContext): void {}

  // @ts-expect-error is not assignable to type 'string'
  @StompEvent(OrderPlaced)
  contextFirst(@Ctx() _context: StompContext, @Payload() _order: string): void {}

  // @ts-expect-error is not assignable to type 'string'
  @StompRequest(PriceOrder)
  untypedContext(@Payload() _order: string, @Ctx() _context: any): number {
    return 1;
  }

  // @ts-expect-error Type 'string' is not assignable to type
  @StompRequest(PriceOrder)
  async result(): Promise<string> {
    return '12';
  }

  // @ts-expect-error Type 'void' is not assignable to type
  @StompRequest(PriceOrder)
  noResult(): void {}

  // @ts-expect-error []' is missing the following properties
  @StompEvent(OrderPlaced, { batch: { size: 10, wait: 5 } })
  batch(@Payload() _order: Order): void {}

  // @ts-expect-error Did you mean to write 'group'?
  @StompEvent(OrderPlaced, { gruop: 'billing' })
  option(): void {}

  // @ts-expect-error Did you mean to write 'concurrency'?
  @StompRequest('plain', { concurency: 1 })
  optionOfPlain(): void {}

  // @ts-expect-error This contract is for an event. Use @StompEvent.
  @StompRequest(OrderPlaced)
  eventAsRequest(): void {}

  // @ts-expect-error This contract is for a request. Use @StompRequest.
  @StompEvent(PriceOrder)
  requestAsEvent(): void {}
}
