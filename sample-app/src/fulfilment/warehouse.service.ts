import { Injectable } from '@nestjs/common';
import type { Order } from '../contracts.js';

@Injectable()
export class WarehouseService {
  /** By order id: delivery is at least once, so reserving twice must do no harm. */
  private readonly reserved = new Map<string, Order>();

  reserve(order: Order): void {
    if (order.item === 'piano') throw new Error('The crane is out of order.');
    this.reserved.set(order.id, order);
  }
}
