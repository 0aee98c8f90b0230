import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { StompEvent } from 'nestjs-stomp-transport';
import { InvoiceDue, type Order } from '../contracts.js';
import { LedgerService } from './ledger.service.js';

@Controller()
export class BillingController {
  constructor(private readonly ledger: LedgerService) {}

  /** While the ledger is down, the breaker keeps the events waiting, so that they do not become dead letters. */
  @StompEvent(InvoiceDue, { breaker: true })
  onDue(@Payload() order: Order): void {
    this.ledger.invoice(order);
  }
}
