import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import {
  ClientStomp,
  InjectStompClient,
  StompEvent,
  StompRecordBuilder,
  StompTransactional,
} from 'nestjs-stomp-transport';
import { lastValueFrom } from 'rxjs';
import { InvoiceDue, OrderPlaced, OrderShipped, type Order } from '../contracts.js';
import { WarehouseService } from './warehouse.service.js';

@Controller()
export class FulfilmentController {
  constructor(
    @InjectStompClient() private readonly client: ClientStomp,
    private readonly warehouse: WarehouseService,
  ) {}

  /** The emits and this message's ack take effect together. After three failures it is a dead letter. */
  @StompEvent(OrderPlaced, { concurrency: 10, retry: { attempts: 3, delay: 50 } })
  @StompTransactional()
  async onPlaced(@Payload() order: Order): Promise<void> {
    this.warehouse.reserve(order);
    await lastValueFrom(this.client.emit(OrderShipped, order));
    const invoice = new StompRecordBuilder(order).setMessageId(order.id).build();
    await lastValueFrom(this.client.emit(InvoiceDue, invoice));
  }
}
