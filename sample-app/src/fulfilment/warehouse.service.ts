import { Injectable } from '@nestjs/common';
import type { OrderDto } from '../order.js';

@Injectable()
export class WarehouseService {
  /** By order id: delivery is at least once, so reserving twice must do no harm. */
  private readonly reserved = new Map<string, OrderDto>();

  reserve(order: OrderDto): void {
    if (order.item === 'piano') throw new Error('The crane is out of order.');
    this.reserved.set(order.id, order);
  }
}
