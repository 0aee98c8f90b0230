import { Body, Controller, Get, NotFoundException, Param, Post } from '@nestjs/common';
import { EventPattern, Payload } from '@nestjs/microservices';
import { StompHeader } from 'nestjs-stomp-transport';
import { OrderDto, PlaceOrderDto } from '../order.js';
import { OrdersService, type OrderState } from './orders.service.js';

@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  place(@Body() order: PlaceOrderDto): Promise<OrderState> {
    return this.orders.place(order);
  }

  @Get(':id')
  find(@Param('id') id: string): OrderState {
    const order = this.orders.find(id);
    if (!order) throw new NotFoundException();
    return order;
  }

  @EventPattern('orders.shipped')
  onShipped(@Payload() order: OrderDto): void {
    this.orders.update({ ...order, status: 'shipped' });
  }

  /** A dead-letter queue is a queue like any other. Without a handler, its messages wait for an operator. */
  @EventPattern<string>('orders.placed.dlq')
  onFailed(@Payload() order: OrderDto, @StompHeader('x-error-message') reason: string): void {
    this.orders.update({ ...order, status: 'failed', reason });
  }
}
