// Uses contracts from a package that has its own copy of this one, in the other module format.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { ClientStomp, StompEvent, StompModule, StompRequest } from 'nestjs-stomp-transport';
import { defineEvent, type StompPayload } from 'nestjs-stomp-transport/contracts';
import { describeStomp, toAsyncApi } from 'nestjs-stomp-transport/describe';
import { StompTestKit } from 'nestjs-stomp-transport/testing';
import { lastValueFrom } from 'rxjs';
import { definedWith, OrderPlaced, PriceOrder } from 'shared-contracts';

@Controller()
class OrdersController {
  readonly totals: number[] = [];

  constructor(private readonly client: ClientStomp) {}

  @StompEvent(OrderPlaced)
  async invoice(@Payload() order: StompPayload<typeof OrderPlaced>) {
    this.totals.push(await lastValueFrom(this.client.send(PriceOrder, order)));
  }

  @StompRequest(PriceOrder)
  price(@Payload() order: StompPayload<typeof PriceOrder>) {
    return order.quantity * 12;
  }
}

it('validates and describes contracts from another copy of the package', async (t) => {
  assert.notEqual(definedWith, defineEvent);
  const kit = await StompTestKit.start({ imports: [StompModule.forRoot()], controllers: [OrdersController] });
  t.after(() => kit.close());

  await kit.emit(OrderPlaced, {});
  await kit.emit(OrderPlaced.pattern, { quantity: 'many' });

  assert.deepEqual(kit.app.get(OrdersController).totals, [12]);
  assert.match(kit.deadLettered(OrderPlaced)[0].headers['x-error-message'], /quantity is invalid/);
  // @ts-expect-error Type 'string' is not assignable to type 'number'
  await assert.rejects(kit.send(PriceOrder, { quantity: '1' }), { code: 'STOMP_INVALID_MESSAGE' });
  const { channels } = toAsyncApi(await describeStomp(kit.app), { title: 'Orders', version: '1' });
  assert.match(JSON.stringify(channels['queue.orders.placed']), /"quantity":\{.*"type":"number"/);
});
