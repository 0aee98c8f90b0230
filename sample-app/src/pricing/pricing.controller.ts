import { Controller } from '@nestjs/common';
import { Payload, RpcException } from '@nestjs/microservices';
import { StompRequest } from 'nestjs-stomp-transport';
import type { StompPayload } from 'nestjs-stomp-transport/contracts';
import { PriceOrder } from '../contracts.js';

const CENTS = new Map([
  ['book', 1250],
  ['lamp', 4900],
  ['plant', 1500],
  ['piano', 420_000],
]);

@Controller()
export class PricingController {
  @StompRequest(PriceOrder)
  price(@Payload() { item, quantity }: StompPayload<typeof PriceOrder>): number {
    const cents = CENTS.get(item);
    if (cents === undefined) throw new RpcException(`We do not sell "${item}".`);
    return cents * quantity;
  }
}
