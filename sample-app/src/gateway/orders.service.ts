import { randomUUID } from 'node:crypto';
import { Injectable, UnprocessableEntityException } from '@nestjs/common';
import { ClientStomp, InjectStompClient, StompError } from 'nestjs-stomp-transport';
import { lastValueFrom } from 'rxjs';
import { OrderPlaced, PriceOrder, type Order, type OrderLine } from '../contracts.js';

export interface OrderState extends Order {
  status: 'placed' | 'shipped' | 'failed';
  reason?: string;
}

@Injectable()
export class OrdersService {
  private readonly orders = new Map<string, OrderState>();

  constructor(@InjectStompClient() private readonly client: ClientStomp) {}

  async place({ item, quantity }: OrderLine): Promise<OrderState> {
    const order = { id: randomUUID(), item, quantity, total: await this.price({ item, quantity }) };
    const placed: OrderState = { ...order, status: 'placed' };
    this.update(placed);
    // Completes when the broker has stored the event.
    await lastValueFrom(this.client.emit(OrderPlaced, order));
    return placed;
  }

  find(id: string): OrderState | undefined {
    return this.orders.get(id);
  }

  update(order: OrderState): void {
    this.orders.set(order.id, order);
  }

  private async price(order: OrderLine): Promise<number> {
    try {
      return await lastValueFrom(this.client.send(PriceOrder, order));
    } catch (error) {
      // A StompError is the transport's. Anything else is the pricing service's own answer.
      if (error instanceof StompError) throw error;
      throw new UnprocessableEntityException((error as { message: string }).message);
    }
  }
}
