import {
  Body,
  Controller,
  Get,
  NotFoundException,
  Param,
  Post,
  StandardSchemaValidationPipe,
  UsePipes,
} from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { StompEvent, StompHeader } from 'nestjs-stomp-transport';
import { OrderFailed, OrderLine, OrderShipped, type Order } from '../contracts.js';
import { OrdersService, type OrderState } from './orders.service.js';

@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  @UsePipes(new StandardSchemaValidationPipe())
  place(@Body({ schema: OrderLine }) order: OrderLine): Promise<OrderState> {
    return this.orders.place(order);
  }

  @Get(':id')
  find(@Param('id') id: string): OrderState {
    const order = this.orders.find(id);
    if (!order) throw new NotFoundException();
    return order;
  }

  @StompEvent(OrderShipped)
  onShipped(@Payload() order: Order): void {
    this.orders.update({ ...order, status: 'shipped' });
  }

  /** A dead-letter queue is a queue like any other. Without a handler, its messages wait for an operator. */
  @StompEvent(OrderFailed)
  onFailed(@Payload() order: Order, @StompHeader('x-error-message') reason: string): void {
    this.orders.update({ ...order, status: 'failed', reason });
  }
}
